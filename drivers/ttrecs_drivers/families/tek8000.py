"""Tektronix TDS8000, CSA8000, DSA8200 and DSA8300 with an 80E04, 80E08 or 80E10 module."""

from dataclasses import replace

from ttrecs_drivers.bus import number
from ttrecs_drivers.controls import Control, Controls, Mode
from ttrecs_drivers.driver import Driver
from ttrecs_drivers.errors import TransientError
from ttrecs_drivers.families.tek_events import read_events
from ttrecs_drivers.records import Coding, NotVoltsError, Scaling, decode, only, require_averages
from ttrecs_drivers.scope import Channel, Identity, Limits, Record, Settings

_END = 2**31
# The special codes are only recalled, so everything within one 16-bit step of the ends counts as clipped.
_CODING = Coding(
    ">i4", hole=only(-_END), clipped_high=range(_END - 2**16, _END), clipped_low=range(1 - _END, 2**16 - _END)
)


class Tek8000(Driver):
    models = r"(TDS|CSA)8[02]00B?|DSA8[23]00"
    reply_format = (":HEADer OFF", ":VERBose ON", ":DESE 255")  # DESE masks the reporting of errors
    range_errors = (222, 525, 526, 528)
    finds_least_start = True
    sample_rate = 25e3
    limits = Limits(
        channels=tuple("12345678"),
        default_tdr="1",
        default_tdt="2",
        min_start=19e-9,
        record_lengths=(20, 50, 100, 250, 500, 1000, 2000, 4000),
        min_range=10e-3,
        max_range=1.0,
        max_offset=1.6,
        min_averages=2,
        max_averages=4096,
        scale_clips=False,
        interval_accuracy=(8e-12, 1e-4),  # locked to 10 MHz
        # The time base is locked for TDR records, but there is no such setting for the direct trigger.
        sine_scale_carries_over=False,
    )
    controls = Controls(
        span=Control.of(":HORizontal:MAIn:SCAle", divisions=10),
        start=Control.of(":HORizontal:MAIn:POSition"),
        points=Control.of(":HORizontal:MAIn:RECordlength"),
        averages=Control.of(":ACQuire:NUMAVg"),
        range=Control.of(":CH{channel}:SCAle", divisions=10),
        offset=Control.of(":CH{channel}:OFFSet"),
    )

    @property
    def _is_dsa8300(self) -> bool:
        return self.identity.model.upper() == "DSA8300"

    def read_errors(self) -> list[str]:
        return read_events(self.bus.link, self.range_errors)

    def describe(self) -> Identity:
        if self._is_dsa8300:
            self.limits = replace(
                self.limits, record_lengths=(*Tek8000.limits.record_lengths[1:], 8000, 16000)
            )
        modules, windows = [], []
        for channel in self.limits.channels[::2]:  # a compartment has two
            ask = f":SYSTem:PROPerties:CH{channel}:{{}}?".format
            if model := self.bus.ask_slot(ask("MODElnum")).strip('" '):
                serial = (self.bus.ask_if_known(ask("SERialnum")) or "").strip('" ')
                modules.append(f"{model}:{serial}" if serial else model)
                if model.upper().startswith("80E") and (window := self.bus.ask_if_known(ask("DYNamic"))):
                    windows.append(window)
        # Kept at once, so that a window that cannot be read does not hide a change of module.
        self.identity = replace(self.identity, modules=self.fitted_modules(modules))
        if windows:
            self.limits = replace(self.limits, max_range=min(map(_height, windows)))
        return self.identity

    def step_choices(self, tdr: str, tdt: str | None) -> list[list[Mode]]:
        on = [
            Mode.of(":TRIGger:SOUrce", "TDR" if self._is_dsa8300 else "INTClk"),
            Mode.of(f":TDR:CH{tdr}:STEP:POLarity", "PLUS"),
            Mode.of(f":TDR:CH{tdr}:STEP:STATE", "ON"),
        ]
        return [on]

    def step_off_choices(self, channel: str, firing: str | None) -> list[list[Mode]]:
        return [[Mode.of(f":TDR:CH{channel}:STEP:STATE", "OFF")]]

    def external_trigger_choices(self) -> list[list[Mode]]:
        # TRIGger:SETLevel would move the level, and with it the sine's phase, from one record to the next.
        return [[Mode.of(":TRIGger:SOUrce", "EXTDirect"), Mode.of(":TRIGger:LEVel", "0")]]

    def preferences(self, settings: Settings) -> list[str]:
        # A channel has one unit while its step is on and another while it is off, and every record's is
        # checked. Switching a step resets the channel's attenuation to 1, so it has to be 1 from the start.
        commands = (
            ":TDR:CH{}:UNIts VOLT",
            ":CH{}:UNIts VOLT",
            ":CH{}:EXTAtten:MODe LINear",
            ":CH{}:EXTAtten:VALue 1",
        )
        return [command.format(channel.name) for channel in settings.channels for command in commands]

    def modes(self, settings: Settings) -> list[Mode]:
        return [
            *(Mode.of(f":SELect:CH{channel.name}", "ON") for channel in settings.channels),
            *(Mode.of(f":CH{channel.name}:POSition", "0") for channel in settings.channels),
            Mode.of(":HORizontal:UNIts", "S"),
            # Zero puts the position at the first sample.
            Mode.of(":HORizontal:MAIn:REFPoint", "0"),
            Mode.of(":ACQuire:MODe", "AVERage"),
            Mode.of(":DATa:ENCdg", "RIBinary"),
            Mode.of(":DATa:TIMebase", "MAIn"),
        ]

    def start(self, settings: Settings) -> None:
        self.bus.send(
            ":ACQuire:STATE OFF",
            ":ACQuire:STOPAfter:CONDition AVGComp",
            ":ACQuire:STOPAfter:MODe CONDition",
            ":ACQuire:DATA:CLEar",
            ":ACQuire:STATE ON",
        )

    def remaining(self, settings: Settings) -> int | None:
        busy, done = self.bus.ask_numbers(":BUSY?", ":ACQuire:CURRentcount:ACQWfms?")
        if busy:
            return max(settings.averages - round(done), 1)
        require_averages(done, settings.averages)
        return 0

    def read_record(self, channel: Channel, settings: Settings) -> Record:
        self.bus.write(f":DATa:SOUrce CH{channel.name}", ":DATa:STARt 1", f":DATa:STOP {settings.points}")
        # The preamble describes the last curve sent, so the curve comes first.
        data = self.bus.fetch(":CURVe?", lambda link: link.read_ieee_block(_CODING.size(settings.points)))
        fields = ("YUNit", "XZEro", "XINcr", "YZEro", "YSCAle")
        units, *scale = self.bus.ask(*(f":WFMOutpre:{field}?" for field in fields))
        start, interval, level, step = map(number, scale)
        if units.strip('"').upper() != "V":
            raise NotVoltsError(channel, units)
        window = replace(channel, range=self.limits.max_range)  # the range changes only the display
        return decode(window, data, _CODING, Scaling(start, interval, level, step))

    def release(self, settings: Settings) -> None:
        self.bus.offer(":ACQuire:STOPAfter:MODe RUNSTop", ":ACQuire:STATE ON")


def _height(dynamic_range: str) -> float:
    """The height of a module's input window, from its lower and upper limit. A lone number is the height."""
    *lower, upper = map(number, dynamic_range.split(","))
    if len(lower) > 1 or not upper > sum(lower):
        raise TransientError(f"{dynamic_range[:40]!r} came in place of a module's dynamic range")
    return upper - sum(lower)
