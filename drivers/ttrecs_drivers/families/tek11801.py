"""Tektronix 11801 and CSA803 with an SD-24 head. Not SCPI: `HEADER LINK:value`, and replies repeat both."""

import re
from dataclasses import replace

from ttrecs_drivers.bus import MAX_QUEUED_ERRORS, number
from ttrecs_drivers.controls import Control, Controls, Mode
from ttrecs_drivers.driver import Driver
from ttrecs_drivers.errors import TransientError
from ttrecs_drivers.link import Link
from ttrecs_drivers.records import Coding, NotVoltsError, Scaling, decode, only
from ttrecs_drivers.scope import Channel, Identity, Limits, Record, Settings

_CODING = Coding("<i2", hole=only(-32768), clipped_high=only(32767), clipped_low=only(-32767))
_FIELD = re.compile(r'([A-Z./]+):("[^"]*"|[^,;]*)')
# In Tektronix's event codes the 400s are news (400 itself: nothing to report) and the 500s are warnings.
_HARMLESS_EVENTS = range(400, 600)


class Tek11801(Driver):
    models = r"1180[12][A-C]?|CSA803[A-C]?"
    identity_query = "ID?"
    reply_format = ("LONgform ON",)
    range_errors = (205, 550)  # the value was ignored; the limit was set
    finds_least_start = True
    sample_rate = 10e3
    limits = Limits(
        channels=tuple("12345678"),
        default_tdr="1",
        default_tdt="2",
        min_start=24e-9,  # that of similar scopes, until the scope has told its own
        # 4096 is left out, as the one length that does not cover 10.24 divisions.
        record_lengths=(512, 1024, 2048, 5120),
        min_range=20e-3,
        max_range=2.55,
        max_offset=2.0,
        min_averages=2,
        max_averages=4096,
        interval_accuracy=(8e-12, 1e-4),
        sine_scale_carries_over=True,
        step_ends_at_zero=True,
    )
    controls = Controls(
        span=Control("TBMain TIMe:{value}", "TBMain? TIMe", divisions=10.24),
        start=Control.of("MAINPos"),
        points=Control("TBMain LENgth:{value}", "TBMain? LENgth"),
        averages=Control.of("NAVg"),
        range=Control("CHM{channel} SENSitivity:{value}", "CHM{channel}? SENSitivity", divisions=10),
        offset=Control("CHM{channel} OFFSet:{value}", "CHM{channel}? OFFSet"),
    )

    def value_of(self, reply: str) -> str:
        return re.split("[ :]", reply)[-1]

    def read_errors(self) -> list[str]:
        errors: list[str] = []
        for _ in range(MAX_QUEUED_ERRORS):
            event = self.bus.link.query("EVENT?")
            code = number(self.value_of(event.split(",")[0]))
            if code in (0, _HARMLESS_EVENTS.start):
                return errors
            if code not in _HARMLESS_EVENTS or code in self.range_errors:
                errors.append(event)
        raise TransientError("its event queue does not empty")

    def describe(self) -> Identity:
        serials = dict(_FIELD.findall(self.bus.ask("UID?")[0]))
        return replace(self.identity, serial=next(iter(serials.values()), "").strip('"'))

    def step_choices(self, tdr: str, tdt: str | None) -> list[list[Mode]]:
        on = [
            _mode("TRIgger", "SOUrce", "INTernal"),
            _mode(f"CHM{tdr}", "TDRPolarity", "PLUs"),
            _mode(f"CHM{tdr}", "TDRState", "ON"),
        ]
        return [on]

    def step_off_choices(self, channel: str, firing: str | None) -> list[list[Mode]]:
        return [[_mode(f"CHM{channel}", "TDRState", "OFF")]]

    def external_trigger_choices(self) -> list[list[Mode]]:
        return [[_mode("TRIgger", "SOUrce", "EXTernal"), _mode("TRIgger", "LEVel", "0")]]

    def preferences(self, settings: Settings) -> list[str]:
        # The preamble states the units of every record, so a scope that refuses this is still safe.
        return [*_traces(settings), "GRAticule YUNit:VOLts,XUNit:SEConds"]

    def modes(self, settings: Settings) -> list[Mode]:
        return []

    def start(self, settings: Settings) -> None:
        # New traces have new averages, whether or not CONDacq restarts both.
        self.bus.send(*_traces(settings), "CONDacq TYPe:AVG")

    def remaining(self, settings: Settings) -> int | None:
        return round(number(self.value_of(self.bus.ask("CONDacq? REMAining")[0])))

    def read_record(self, channel: Channel, settings: Settings) -> Record:
        trace = settings.channels.index(channel) + 1
        self.bus.write("ENCdg WAVfrm:BINary", "BYT.or LSB", f"OUTput TRAce{trace}")
        preamble, data = self.bus.fetch("WAVfrm?", lambda link: _read_waveform(link, settings.points))
        units = preamble.get("YUNIT", "?"), preamble.get("XUNIT", "?")
        if units != ("VOLTS", "SECONDS"):
            raise NotVoltsError(channel, " against ".join(units))
        scale = (number(preamble.get(key, f"no {key}")) for key in ("XZERO", "XINCR", "YZERO", "YMULT"))
        return decode(channel, data, _CODING, Scaling(*scale))

    def release(self, settings: Settings) -> None:
        self.bus.offer("CONDacq TYPe:CONTinuous")


def _mode(header: str, link: str, value: str) -> Mode:
    return Mode(f"{header} {link}:{value}", f"{header}? {link}", value)


def _traces(settings: Settings) -> list[str]:
    channels = enumerate(settings.channels, start=1)
    return ["REMove ALLTRACE", *(f'TRAce{n} DEScription:"AVG(M{channel.name})"' for n, channel in channels)]


def _read_waveform(link: Link, points: int) -> tuple[dict[str, str], bytes]:
    """A preamble, then a block: `%`, a two-byte count, the samples and one more byte.

    That byte is zero for a live trace and a checksum for a stored one. Anything else there is the start of
    the terminator, after a byte was lost.
    """
    preamble = dict(_FIELD.findall(link.read_prefix(b"%")))
    count, size = link.read_exactly(2), _CODING.size(points) + 1
    if int.from_bytes(count, "big") != size:
        raise TransientError(f"the block for WAVfrm? does not hold the {points} samples that were set")
    block = link.read_payload(size)
    if block[-1] and (preamble.get("CRVCHK") != "CHKSM0" or sum(count + block) % 256):
        raise TransientError("the block for WAVfrm? ends in neither zero nor its checksum")
    return preamble, block[:-1]
