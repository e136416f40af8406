"""HP 54750A and 83480A with a 54753A or 54754A module."""

from dataclasses import replace

from ttrecs_drivers.bus import number
from ttrecs_drivers.controls import Control, Mode
from ttrecs_drivers.errors import TransientError
from ttrecs_drivers.families.hp54120 import Hp54120
from ttrecs_drivers.records import Coding, NotVoltsError, only
from ttrecs_drivers.scope import Channel, Identity, Settings

_PREAMBLE_FIELDS = 25
_VOLT, _SECOND = 1, 2


class Hp54750(Hp54120):
    """Each module has a trigger input of its own, so the operator is asked to select the external one."""

    models = r"54750A|83480A"
    error_query = ":SYSTem:ERRor? STRing"
    sample_rate = 40e3
    limits = replace(
        Hp54120.limits,
        default_tdt="2",
        min_start=22e-9,
        record_lengths=range(16, 4097),
        max_range=0.8,
        max_averages=4096,
    )
    controls = replace(Hp54120.controls, start=Control.of(":TIMebase:POSition"))
    coding = Coding(">i2", hole=only(31232), clipped_high=only(32256), clipped_low=only(31744))
    source = "CHANnel"
    # The count is that of the sample with the fewest hits, and the guide says that it may fall short of a
    # finished average. A tenth fewer is 5 % more noise on that sample.
    complete = 0.9

    def describe(self) -> Identity:
        # No query for the modules is known here, but the preamble names that of its source.
        self.bus.write(":WAVeform:SOURce CHANnel1")
        module = self.bus.ask(":WAVeform:PREamble?")[0].split(",")[18:19]
        return replace(self.identity, modules=self.fitted_modules(module))

    def step_choices(self, tdr: str, tdt: str | None) -> list[list[Mode]]:
        header = _stimulus(tdr)
        two_steps = [Mode.of(header, f"ON{tdr}")]  # 54754A
        one_step = [Mode.of(header, "ON")]  # 54753A, whose step is on its first channel
        return [two_steps, one_step] if tdr in ("1", "3") else [two_steps]

    def step_off_choices(self, channel: str, firing: str | None) -> list[list[Mode]]:
        if firing and _stimulus(firing) == _stimulus(channel):
            return [[]]  # a module's one command sets both of its steps
        return [[Mode.of(_stimulus(channel), "OFF")]]

    def preferences(self, settings: Settings) -> list[str]:
        # The preamble states the units of every record, so a scope that refuses this is still safe.
        volts = [f":CHANnel{channel.name}:UNITs VOLT" for channel in settings.channels]
        return [*volts, ":ACQuire:BEST FLATness"]

    def modes(self, settings: Settings) -> list[Mode]:
        return [
            Mode.of(":TIMebase:REFerence", "LEFT"),
            Mode.of(":ACQuire:AVERage", "ON"),
            Mode.of(":WAVeform:FORMat", "WORD"),
            Mode.of(":WAVeform:BYTeorder", "MSBFirst"),
        ]

    def check_preamble(self, channel: Channel, preamble: list[str]) -> None:
        if len(preamble) != _PREAMBLE_FIELDS:
            raise TransientError(f"the preamble has {len(preamble)} fields, not {_PREAMBLE_FIELDS}")
        x_units, y_units = preamble[21:23]
        if (number(x_units), number(y_units)) != (_SECOND, _VOLT):
            raise NotVoltsError(channel, f"unit code {y_units} against {x_units}")

    def release(self, settings: Settings) -> None:
        # DIGitize may leave the channels switched off.
        self.bus.offer(*displays_on(settings), ":RUN")


def _stimulus(channel: str) -> str:
    return ":TDR2:STIMulus" if channel in ("1", "2") else ":TDR4:STIMulus"


def displays_on(settings: Settings) -> list[str]:
    return [f":CHANnel{channel.name}:DISPlay ON" for channel in settings.channels]
