"""Options that several commands share."""

import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import wraps
from itertools import starmap, zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ttrecs_daq.errors import InputError
from ttrecs_daq.units import parse_quantity

if TYPE_CHECKING:
    from ttrecs_daq.correction.calibration import Calibration
    from ttrecs_daq.correction.models.line import LineModel
    from ttrecs_daq.correction.processing import Processing
    from ttrecs_daq.correction.views.stimulus import Stimulus
    from ttrecs_daq.files.capture import ReadOptions

_LONGEST_TIME, _LOWEST_FREQUENCY = 1e-2, 1e3


def quantity(flag: str, unit: str, metavar: str, text: str) -> Any:
    """An option that takes a number with its unit."""

    def parse(written: str) -> float:
        try:
            return parse_quantity(written, unit)
        except InputError as error:
            raise typer.BadParameter(str(error)) from error

    return typer.Option(flag, parser=parse, metavar=metavar, help=text)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Turns each parameter that is a dataclass of options into those options."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: parameter.annotation
        for name, parameter in parameters.items()
        if is_dataclass(parameter.annotation)
    }

    @wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    flat = [parameter for name, parameter in parameters.items() if name not in groups]
    flat += [option for group in groups.values() for option in inspect.signature(group).parameters.values()]
    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in flat]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


OutputFolder = Annotated[
    Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files of the same name.")]
Force = Annotated[bool, typer.Option("--force", help="Accept captures that fail their checks.")]
OnePort = Annotated[
    bool, typer.Option("--one-port", help="Reflection only: use no record but the first port's own.")
]
Symmetric = Annotated[
    bool, typer.Option("--symmetric", help="The DUT is the same from both ends, so one capture serves.")
]
Interval = Annotated[
    float | None,
    quantity("--interval", "s", "TIME", "The time between samples, for a file with no time axis."),
]
Unit = Annotated[str | None, typer.Option("--unit", metavar="V|mV|rho|ohm", help="Where a file gives none.")]
Ports = Annotated[
    str | None, typer.Option("--ports", metavar="1,3", help="The bench ports in use, if not all of them.")
]
Pairs = Annotated[
    str | None,
    typer.Option("--pairs", metavar="1,2:3,4", help="The ports of each differential pair, positive first."),
]
Window = Annotated[
    tuple[str, str] | None,
    typer.Option("--window", metavar="START STOP", help="Use only this part of the scope's time axis."),
]


def parse_ports(written: str | None, flag: str = "--ports") -> tuple[int, ...] | None:
    if written is None:
        return None
    if not re.fullmatch(r" *[1-4]( *, *[1-4])* *", written):
        raise InputError(f"{flag} cannot be {written!r}. Give ports from 1 to 4 with commas, like 1,3.")
    return tuple(map(int, written.split(",")))


def parse_pairs(written: str | None) -> tuple[tuple[int, int], ...] | None:
    """`none` takes the pairs of a stored measurement away."""
    if written is None:
        return None
    if written.lower() == "none":
        return ()
    pairs = [re.fullmatch(r" *([1-4]) *, *([1-4]) *", pair) for pair in written.split(":")]
    if not all(pairs):
        raise InputError(
            f"--pairs cannot be {written!r}. Give each pair's two ports, positive first, like 1,2:3,4."
        )
    return tuple((int(pair[1]), int(pair[2])) for pair in pairs if pair)


def parse_span(flag: str, written: tuple[str, str] | None) -> tuple[float, float] | None:
    """The start and the stop, in seconds, of an option like `--window 1ns 9ns`."""
    if written is None:
        return None
    start, stop = (parse_quantity(time, "s") for time in written)
    if not -_LONGEST_TIME < start < stop < _LONGEST_TIME:
        raise InputError(
            f"{flag} cannot be {' '.join(written)}. Give the start and then the stop, each with its unit, "
            "like 1ns 9ns."
        )
    return start, stop


@dataclass(frozen=True)
class FileOptions:
    """What a capture file may leave open."""

    tdr: Annotated[str | None, typer.Option(metavar="CHANNEL", help="The TDR channel in the files.")] = None
    tdt: Annotated[str | None, typer.Option(metavar="CHANNEL", help="The TDT channel, or 'none'.")] = None
    channels: Annotated[
        str | None,
        typer.Option(metavar="CH1,CH2,..", help="Each port's channel, if channel N is not port N."),
    ] = None
    interval: Interval = None
    unit: Unit = None
    step_height: Annotated[
        float | None, quantity("--step-height", "V", "VOLTS", "The incident step, for files in rho or ohms.")
    ] = None

    def build(self, ports: str | None = None) -> "ReadOptions":
        from ttrecs_daq.files.capture import ReadOptions

        channels = None if self.channels is None else tuple(map(str.strip, self.channels.split(",")))
        given: dict[str, Any] = vars(self) | {"channels": channels, "ports": parse_ports(ports)}
        return ReadOptions(**given)


@dataclass(frozen=True)
class Presenting:
    """How results are presented."""

    pairs: Pairs = None
    active: Annotated[
        bool | None, typer.Option("--active/--passive", help="An active DUT may show gain without a warning.")
    ] = None
    terminated: Annotated[
        str | None,
        typer.Option(metavar="1,2", help="The ports whose step the DUT ends in a load, passing nothing on."),
    ] = None
    rise_time: Annotated[
        float | None,
        quantity("--rise-time", "s", "TIME", "10-90 %. Default: the fastest that the data support."),
    ] = None
    fmax: Annotated[
        float | None,
        quantity("--fmax", "Hz", "FREQ", "The highest frequency. Default: the usable bandwidth."),
    ] = None
    pulse: Annotated[
        float | None, quantity("--pulse", "s", "WIDTH", "Waveforms for a pulse, not a step.")
    ] = None
    burst: Annotated[float | None, quantity("--burst", "Hz", "FREQ", "Fill the pulse with a sine.")] = None
    stimulus: Annotated[Path | None, typer.Option(metavar="FILE", help="Waveforms for this waveform.")] = None
    velocity_factor: Annotated[
        float | None, quantity("--velocity-factor", "", "RATIO", "Gives impedance against distance.")
    ] = None
    permittivity: Annotated[
        float | None, quantity("--permittivity", "", "RATIO", "The same, from the effective permittivity.")
    ] = None
    fixture1: Annotated[Path | None, typer.Option(metavar="S2P", help="Remove this at port 1.")] = None
    fixture2: Annotated[Path | None, typer.Option(metavar="S2P", help="The same for port 2.")] = None
    fixture3: Annotated[Path | None, typer.Option(metavar="S2P", help="Remove this at port 3.")] = None
    fixture4: Annotated[Path | None, typer.Option(metavar="S2P", help="Remove this at port 4.")] = None
    thru2x: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Remove the two halves of this 2x-thru (.ttmeas, .s2p or .s4p)."),
    ] = None
    thru2x_tolerance: Annotated[
        float | None,
        quantity("--thru2x-tolerance", "s", "TIME", "How far each half's delay may be off. Default: 1ps."),
    ] = None
    line: Annotated[
        Path | None,
        typer.Option(
            metavar="line.yaml", help="The line's model from `ttrecs loss`, for a loss-aware profile."
        ),
    ] = None
    gate: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="START STOP", help="Keep only the reflections between these round-trip times."),
    ] = None
    transmission_gate: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="START STOP", help="Keep only what gets through between these times."),
    ] = None
    delay1: Annotated[
        float | None, quantity("--delay1", "s", "TIME", "Move port 1's plane toward the DUT (one-way).")
    ] = None
    delay2: Annotated[float | None, quantity("--delay2", "s", "TIME", "The same for port 2.")] = None
    delay3: Annotated[float | None, quantity("--delay3", "s", "TIME", "The same for port 3.")] = None
    delay4: Annotated[float | None, quantity("--delay4", "s", "TIME", "The same for port 4.")] = None

    def __post_init__(self) -> None:
        """A bare number is in seconds or hertz, so `--fmax 18` would give a result, though a useless one."""
        for name in ("rise_time", "pulse", "delay1", "delay2", "delay3", "delay4"):
            if abs(value := getattr(self, name) or 0) >= _LONGEST_TIME:
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} cannot be {value:g} s. Give it with its unit, like 25ps.")
        for name in ("fmax", "burst"):
            if 0 < (value := getattr(self, name) or 0) < _LOWEST_FREQUENCY:
                raise InputError(f"--{name} cannot be {value:g} Hz. Give it with its unit, like 18GHz.")

    def build(self, calibration: "Calibration", base: "Processing | None" = None) -> "Processing":
        """`base` holds what applies where no option is given."""
        from ttrecs_daq.correction.processing import Processing
        from ttrecs_daq.correction.views.stimulus import Burst, Pulse, Step
        from ttrecs_daq.files.measured import read_measured
        from ttrecs_daq.files.touchstone import read_touchstone

        base = base or Processing()
        if self.velocity_factor is not None or self.permittivity is not None:
            base = replace(base, velocity_factor=self.velocity_factor, permittivity=self.permittivity)
        paths = self.fixture1, self.fixture2, self.fixture3, self.fixture4
        delays = self.delay1, self.delay2, self.delay3, self.delay4
        base = replace(
            base,
            rise_time=_given(self.rise_time, base.rise_time),
            fmax=_given(self.fmax, base.fmax),
            pairs=_given(parse_pairs(self.pairs), base.pairs),
            terminated=()
            if self.terminated == "none"
            else parse_ports(self.terminated, "--terminated") or base.terminated,
            active=_given(self.active, base.active),
            fixtures=_by_port([path and read_touchstone(path, 2) for path in paths], base.fixtures, None),
            port_delays=_by_port(delays, base.port_delays, 0.0),
            thru2x=None
            if self.thru2x == Path("none")
            else read_measured(self.thru2x)
            if self.thru2x
            else base.thru2x,
            thru2x_tolerance=_given(self.thru2x_tolerance, base.thru2x_tolerance),
            line=_line(self.line) if self.line else base.line,
            gate=_gate("--gate", self.gate, base.gate),
            transmission_gate=_gate("--transmission-gate", self.transmission_gate, base.transmission_gate),
        )
        if self.thru2x_tolerance is not None and not base.thru2x:
            raise InputError("--thru2x-tolerance is that of a 2x-thru. Give one with --thru2x.")
        stimulus = self._stimulus(base.rise_time or calibration.fastest_rise_time)
        kept = base.stimulus
        if self.rise_time and isinstance(kept, Step | Pulse | Burst):
            kept = replace(kept, rise_time=self.rise_time)
        return replace(base, stimulus=stimulus or kept)

    def _stimulus(self, rise_time: float) -> "Stimulus | None":
        from ttrecs_daq.correction.views.stimulus import Burst, Pulse
        from ttrecs_daq.files.stimulus import read_stimulus

        if self.stimulus:
            if self.pulse is not None or self.burst is not None:
                raise InputError("Give --stimulus or --pulse, not both.")
            return read_stimulus(self.stimulus)
        if self.pulse is None:
            if self.burst is not None:
                raise InputError("--burst needs its length: give it with --pulse, like --pulse 1ns.")
            return None
        return (
            Pulse(self.pulse, rise_time) if self.burst is None else Burst(self.burst, self.pulse, rise_time)
        )


def _given(value: object, otherwise: Any) -> Any:
    return otherwise if value is None else value


def _line(path: Path) -> "LineModel | None":
    """`none` takes the line of a stored measurement away."""
    from ttrecs_daq.files.line import read_line

    return None if path == Path("none") else read_line(path)


def _gate(flag: str, written: tuple[str, str] | None, stored: Any) -> Any:
    """`none none` takes the gate of a stored measurement away."""
    return None if written == ("none", "none") else _given(parse_span(flag, written), stored)


def _by_port(given: Sequence[object], stored: Sequence[object], nothing: object) -> tuple[Any, ...]:
    """As many as are stored, or up to the last port that is given one."""
    count = max([len(stored), *(port for port, value in enumerate(given, 1) if value is not None)])
    return tuple(starmap(_given, zip_longest(given[:count], stored, fillvalue=nothing)))
