"""Tektronix TDS8000, CSA8000, DSA8200 and DSA8300 with an 80E04, 80E08 or 80E10 module."""

from dataclasses import replace

from ttrecs_drivers.bus import number
from ttrecs_drivers.controls import Control, Controls, Mode
from ttrecs_drivers.driver import Driver
from ttrecs_drivers.records import Coding, NotVoltsError, Scaling, decode, only
from ttrecs_drivers.scope import Channel, Identity, Limits, Record, Settings

_ERROR_BITS = 0b0011_1100  # query, device, execution and command error
_END = 2**31
# The special codes are only recalled, so everything within one 16-bit step of the ends counts as clipped.
_CODING = Coding(
    ">i4", hole=only(-_END), clipped_high=range(_END - 2**16, _END), clipped_low=range(1 - _END, 2**16 - _END)
)


class Tek8000(Driver):
    models = r"(TDS|CSA)8[02]00B?|DSA8[23]00"
    reply_format = (":HEADer OFF",)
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
        # Events can be read only after *ESR?, and the next *ESR? discards those that were not.
        link = self.bus.link
        status = round(number(link.query("*ESR?").rpartition(" ")[2]))
        return [link.query(":ALLEv?")] if status & _ERROR_BITS else []

    def describe(self) -> Identity:
        if self._is_dsa8300:
            self.limits = replace(
                self.limits, record_lengths=(*Tek8000.limits.record_lengths[1:], 8000, 16000)
            )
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
        return [[Mode.of(":TRIGger:SOUrce", "EXTDirect")]]

    def preferences(self, settings: Settings) -> list[str]:
        # A module without a step may refuse this. The units of every record are checked.
        return [f":TDR:CH{channel.name}:UNIts VOLT" for channel in settings.channels]

    def modes(self, settings: Settings) -> list[Mode]:
        return [
            *(Mode.of(f":SELect:CH{channel.name}", "ON") for channel in settings.channels),
            *(Mode.of(f":CH{channel.name}:POSition", "0") for channel in settings.channels),
            Mode.of(":HORizontal:UNIts", "S"),
            # Zero puts the position at the first sample, whether this counts in fractions or in percent.
            Mode.of(":HORizontal:MAIn:REFPoint", "0"),
            Mode.of(":ACQuire:MODe", "AVERage"),
            Mode.of(":DATa:ENCdg", "RIBinary"),
            Mode.of(":DATa:TIMebase", "MAIN"),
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
        return max(settings.averages - round(done), 1) if busy else 0

    def read_record(self, channel: Channel, settings: Settings) -> Record:
        self.bus.write(f":DATa:SOUrce CH{channel.name}", ":DATa:STARt 1", f":DATa:STOP {settings.points}")
        # The preamble describes the last curve sent, so the curve comes first.
        data = self.bus.fetch(":CURVe?", lambda link: link.read_ieee_block(_CODING.size(settings.points)))
        fields = ("YUNit", "XZEro", "XINcr", "YZEro", "YOFf", "YSCAle")
        units, *scale = self.bus.ask(*(f":WFMOutpre:{field}?" for field in fields))
        start, interval, level, level_code, step = map(number, scale)
        if units.strip('"').upper() != "V":
            raise NotVoltsError(channel, units)
        return decode(channel, data, _CODING, Scaling(start, interval, level - level_code * step, step))

    def release(self, settings: Settings) -> None:
        self.bus.offer(":ACQuire:STOPAfter:MODe RUNSTop", ":ACQuire:STATE ON")
