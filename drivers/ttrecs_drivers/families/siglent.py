"""Siglent's newer dialect: the SDS2000X Plus, the HD models, the SDS5000X and the SDS6000A."""

import math
import re
import struct
from dataclasses import replace

from ttrecs_drivers.controls import Control, Controls, Mode
from ttrecs_drivers.errors import TransientError
from ttrecs_drivers.realtime import LIMITS, NoRecordError, RealTimeDriver, Screen, decode_shot, require_record
from ttrecs_drivers.records import Scaling
from ttrecs_drivers.scope import Channel, Identity, Record, Settings, Trigger

_DESCRIPTOR_SIZE = 346
# Points at byte 116; gain, offset and codes per division at 156; interval and delay at 176; probe at 328.
_DESCRIPTOR = struct.Struct("<116x i 36x 3f 8x f d 140x f")


class Siglent(RealTimeDriver):
    models = r"SDS(2\d{3}X Plus|\d{3,4}X HD|5\d{3}X|6\d{3}(A|L| Pro))"
    compound_messages = False
    least_margin = 40e-9
    limits = replace(LIMITS, shots_per_second=2.0)
    controls = Controls.real_time(
        range=Control.of(":CHANnel{channel}:SCALe", divisions=8),
        offset=Control.of(":CHANnel{channel}:OFFSet", divisions=-1),
        level=Control.of(":TRIGger:EDGE:LEVel"),
    )

    @property
    def _words(self) -> bool:
        """The 8-bit models are read in bytes, since some count a block of words in samples."""
        return bool(re.search("HD|Pro", self.identity.model, re.I))

    def describe(self) -> Identity:
        self.limits = replace(self.limits, has_50_ohm=not self.identity.model.upper().startswith("SDS8"))
        return self.identity

    def record_modes(self, settings: Settings, screen: Screen) -> list[Mode]:
        inputs = {"COUPling": "DC", "BWLimit": "FULL", "INVert": "OFF"}
        if self.limits.has_50_ohm:
            inputs["IMPedance"] = "FIFTy"
        probes = (f":CHANnel{channel.name}:PROBe" for channel in settings.channels)
        return [
            *self.switched(":CHANnel{}:SWITch", settings),
            *self.on_each(":CHANnel{}:", inputs, settings),
            *(Mode(f"{probe} VALue,1", f"{probe}?", "1") for probe in probes),
            Mode.of(":ACQuire:TYPE", "NORMal"),
            Mode.of(":ACQuire:MMANagement", "FMDepth"),
            Mode(f":ACQuire:MDEPth {self._depth(settings, screen):g}k", ":ACQuire:MDEPth?", None),
            Mode.of(":TIMebase:SCALe", f"{screen.per_division:G}"),
            Mode.of(":TIMebase:DELay", "0"),
            Mode.of(":WAVeform:WIDTh", "WORD" if self._words else "BYTE"),
            Mode.of(":WAVeform:INTerval", "1"),
            Mode.of(":WAVeform:POINt", "0"),  # all
        ]

    def _depth(self, settings: Settings, screen: Screen) -> float:
        """In thousands. On most models it doubles while channels 1 and 2, or 3 and 4, are not both on."""
        series, names = self.identity.model[3], {channel.name for channel in settings.channels}
        interleaved = series in "2356" and not (names >= {"1", "2"} or names >= {"3", "4"})
        return (12.5 if series in "56" else 10) * (2 if interleaved else 1) * (10 if screen.deep else 1)

    def trigger_modes(self, trigger: Trigger) -> list[Mode]:
        return [
            Mode.of(":TRIGger:TYPE", "EDGE"),
            Mode.of(":TRIGger:EDGE:SOURce", f"C{trigger.channel}"),
            Mode.of(":TRIGger:EDGE:SLOPe", "RISing" if trigger.rising else "FALLing"),
        ]

    def start(self, settings: Settings) -> None:
        self.bus.write(":TRIGger:MODE SINGle")

    def force(self) -> None:
        self.bus.write(":TRIGger:MODE FTRIG")

    def remaining(self, settings: Settings) -> int | None:
        return 0 if self.bus.ask(":TRIGger:STATus?")[0].upper() == "STOP" else None

    def read_record(self, channel: Channel, settings: Settings) -> Record:
        self.bus.write(f":WAVeform:SOURce C{channel.name}", ":WAVeform:STARt 0")
        descriptor = self.bus.fetch(
            ":WAVeform:PREamble?", lambda link: link.read_ieee_block(_DESCRIPTOR_SIZE)
        )
        width = 2 if self._words else 1
        points, scaling = read_descriptor(descriptor, self.screen(settings).per_division, width)
        data = b""
        while (missing := points * width - len(data)) > 0:  # a page may be shorter than the scope promises
            if data:
                self.bus.write(f":WAVeform:STARt {len(data) // width}")
            page = self.bus.fetch(":WAVeform:DATA?", lambda link: link.read_block_up_to(missing))
            if not page or len(page) % width:
                raise NoRecordError(f"channel {channel.name} has no data")
            data += page
        return decode_shot(channel, data, f"<i{width}", scaling)

    def release(self, settings: Settings) -> None:
        self.bus.send(":TRIGger:MODE AUTO", ":TRIGger:RUN")


def read_descriptor(descriptor: bytes, per_division: float, width: int) -> tuple[int, Scaling]:
    """The number of samples and their scaling, for data of `width` bytes a sample.

    The descriptor has the time per division only as an index into a table that differs between models.
    """
    points, gain, offset, codes_per_division, interval, delay, probe = _DESCRIPTOR.unpack_from(descriptor)
    require_record(points, interval)
    if not (codes_per_division > 0 and math.isfinite(gain + offset + delay + probe)):
        raise TransientError("its waveform descriptor is garbled")
    if width == 1 and codes_per_division > 256:  # an HD model counts in words, whatever it sends
        codes_per_division /= 256
    return points, Scaling(
        delay - 5 * per_division, interval, -offset * probe, gain * probe / codes_per_division
    )
