"""Keysight FlexDCA (N1000A, N1010A, 86100D) with the N1055A module."""

from dataclasses import replace

from ttrecs_drivers.bus import number, operation_complete
from ttrecs_drivers.controls import Control, Controls, Mode
from ttrecs_drivers.driver import Driver
from ttrecs_drivers.errors import TransientError
from ttrecs_drivers.families.hp54750 import Hp54750
from ttrecs_drivers.records import Scaling, decode
from ttrecs_drivers.scope import Channel, Identity, Limits, Record, Settings

_SAMPLE_TYPES = {"LEND": "<i2", "BEND": ">i2"}


class FlexDca(Driver):
    """Reads the raw channels, which are in volts; ohms and percent are separate, derived traces."""

    models = r"N1000A|N1010A|86100D"
    sample_rate = 40e3
    limits = Limits(
        channels=tuple(f"{slot}{letter}" for slot in range(1, 9) for letter in "ABCD"),
        default_tdr="1A",
        default_tdt="1B",
        min_start=24e-9,
        record_lengths=range(16, 131073),
        min_range=8e-3,
        max_range=0.8,
        max_offset=0.5,
        min_averages=2,
        max_averages=4096,
    )
    controls = Controls(
        span=Control.of(":TIMebase:SCALe", divisions=10),
        start=Control.of(":TIMebase:POSition"),
        points=Control.of(":ACQuire:RLENgth"),
        averages=Control.of(":ACQuire:ECOunt"),
        range=Control.of(":CHANnel{channel}:YSCale", divisions=8),
        offset=Control.of(":CHANnel{channel}:YOFFset"),
    )

    def describe(self) -> Identity:
        return replace(self.identity, modules=self.ask_modules([f":MODel? SLOT{n}" for n in range(1, 5)]))

    def step_choices(self, tdr: str, tdt: str | None) -> list[list[Mode]]:
        return [_step(tdr, "ON")]

    def step_off_choices(self, channel: str, firing: str | None) -> list[list[Mode]]:
        # Steps fire in TDR mode only.
        return [_step(channel, "OFF") if firing else [Mode.of(":SYSTem:MODE", "OSCilloscope")]]

    def external_trigger_choices(self) -> list[list[Mode]]:
        return [[Mode.of(":TRIGger:SOURce", "FPANel")]]

    def preferences(self, settings: Settings) -> list[str]:
        return [":ACQuire:RSPec RLENgth"]

    def modes(self, settings: Settings) -> list[Mode]:
        return [
            *(Mode.of(f":CHANnel{channel.name}:DISPlay", "ON") for channel in settings.channels),
            Mode.of(":TIMebase:UNITs", "SECond"),
            Mode.of(":TIMebase:REFerence", "LEFT"),
            Mode.of(":ACQuire:RLENgth:MODE", "MANual"),
            Mode.of(":ACQuire:SMOothing", "AVERage"),
        ]

    def start(self, settings: Settings) -> None:
        limit = f":LTESt:ACQuire:CTYPe:WAVeforms {settings.averages}", ":LTESt:ACQuire:STATe ON"
        self.bus.send("*CLS", ":ACQuire:STOP", ":ACQuire:CDISplay", *limit, ":ACQuire:RUN", "*OPC")

    def remaining(self, settings: Settings) -> int | None:
        return 0 if operation_complete(self.bus) else None

    def read_record(self, channel: Channel, settings: Settings) -> Record:
        self.bus.write(f":WAVeform:SOURce CHANnel{channel.name}")
        # The byte order is shared with other programs, so it is followed and not set.
        order, *scale = self.bus.ask(
            ":SYSTem:BORDer?",
            ":WAVeform:YFORmat:XORigin?",
            ":WAVeform:YFORmat:XINCrement?",
            ":WAVeform:YFORmat:WORD:ENCoding:YORigin?",
            ":WAVeform:YFORmat:WORD:ENCoding:YINCrement?",
        )
        if (dtype := _SAMPLE_TYPES.get(order[:4].upper())) is None:
            raise TransientError(f"{order!r} came in place of a byte order")
        coding = replace(Hp54750.coding, dtype=dtype)
        size = coding.size(settings.points)
        data = self.bus.fetch(":WAVeform:YFORmat:WORD:YDATa?", lambda link: link.read_ieee_block(size))
        return decode(channel, data, coding, Scaling(*map(number, scale)))

    def release(self, settings: Settings) -> None:
        self.bus.offer(":LTESt:ACQuire:STATe OFF", ":ACQuire:RUN")


def _step(channel: str, state: str) -> list[Mode]:
    return [Mode.of(":SYSTem:MODE", "TDR"), Mode.of(f":TDR:STIMulus:CHANnel{channel}:STEP", state)]
