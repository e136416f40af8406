"""Laying a line's model on a DUT: where the DUT's line ends, and whether it loses what the model says."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.diagnostics import Diagnostic, Extent
from ttrecs_daq.correction.models.line import DB_PER_NEPER, LineModel
from ttrecs_daq.correction.parameters import Parameter
from ttrecs_daq.correction.results import Results
from ttrecs_daq.correction.views.figures import half_height_time
from ttrecs_daq.correction.views.impedance import Impedance
from ttrecs_daq.correction.views.waveforms import Waveforms, scattered

UNLIKE_LINE = "unlike-line"
"""The code of a note which says that a DUT's loss-aware profile cannot be trusted."""

OF_THE_LINE = UNLIKE_LINE, "line-unchecked", "line-mode"
"""The codes of all notes about the loss-aware profile."""

_LOW_BAND = 2e9  # Hz; below it lies the copper's loss that bends a profile, and launches lose little
_THROUGH = 0.3  # of a step: a weaker path is crosstalk, and not the line's far end
_FAR_END = 0.75  # the reflection at which an open or a short behind a lossy line settles
_UNLIKE = 0.3  # of the model's loss, beyond the model's own uncertainty
_LAUNCHES = 0.05 / DB_PER_NEPER  # what a DUT's connectors may add to the loss
_MOST_WIDENING = 3.0  # times the model's copper loss


@dataclass(frozen=True, eq=False)
class Column:
    """The waves that leave a DUT for one that goes in: their `spectra` by parameter, and their `steps`."""

    frequency: Real
    spectra: Mapping[str, Complex]
    steps: Waveforms

    @classmethod
    def of(cls, results: Results, name: Parameter) -> "Column":
        """Of the port and the mode of the reflection `name`, without any gate."""
        response, usable = results.responses[bool(name.modes)], results.usable
        column = response.indices[name][1]
        spectra = {
            names[column]: s[column, :usable] for names, s in zip(response.names, response.s, strict=True)
        }
        return cls(response.frequency[:usable], spectra, results.steps)


def with_line(plain: Impedance, results: Results, name: Parameter, line: LineModel | None) -> Impedance:
    """The profile of a measurement's reflection `name`, with the `line` if there is one."""
    return on_line(plain, Column.of(results, name), name, line) if line else plain


def on_line(plain: Impedance, column: Column, name: Parameter, line: LineModel) -> Impedance:
    """The profile of the reflection `name`, with a `line` that it can remove the loss of.

    Where the DUT shows its own loss, through its far end or by the echo of an open or a short there, the
    band of the loss-aware profile is widened by as much as that loss differs from the model's.
    """
    if name.modes != ("dd" if line.differential else ""):
        return plain
    if (seen := _own_loss(plain, column, name)) is None:
        return replace(plain, line=line, line_doubt=_inherited(line))
    round_trip, frequency, absorbed = seen
    expected, copper = (
        float(np.mean(model.propagation(frequency).real)) * round_trip / 2 * line.speed
        for model in (line, replace(line, df=0.0))
    )
    excess, doubt = max(absorbed - expected - _LAUNCHES, expected - absorbed), _inherited(line)
    if excess > _UNLIKE * expected + line.copper_uncertainty * copper and excess > _LAUNCHES:
        doubt = (
            f"At low frequencies the DUT loses {max(absorbed, 0) * DB_PER_NEPER:.2f} dB, where the line's "
            f"model gives {expected * DB_PER_NEPER:.2f} dB, so its loss-aware profile cannot be trusted. "
            "Take the model from lines of the DUT's own layer and width."
        )
    share = min(excess / (copper + 1e-12), _MOST_WIDENING)
    widened = replace(line, copper_uncertainty=float(np.hypot(line.copper_uncertainty, max(share, 0.0))))
    return replace(plain, line=widened, line_end=round_trip, line_doubt=doubt)


def line_diagnostics(
    subject: str, line: LineModel, profiles: Iterable[tuple[Parameter, Impedance]]
) -> Iterator[Diagnostic]:
    """Notes, since only the loss-aware profile rests on the model. There is a profile for each reflection."""
    by_name = dict(profiles)
    doubted = {name: profile.line_doubt for name, profile in by_name.items() if profile.line_doubt}
    if doubted:
        message = f"{subject}: {next(iter(doubted.values()))}"
        yield Diagnostic(UNLIKE_LINE, subject, message, Extent(None, True, frozenset(doubted)), "note")
    if unchecked := [name for name, profile in by_name.items() if profile.line and profile.line_end is None]:
        message = (
            f"{subject} shows no far end in S{unchecked[0]}, so its loss could not be compared with the "
            "line's model. The loss-aware profile holds only as far as the line goes, and is too low beyond."
        )
        yield Diagnostic("line-unchecked", subject, message, Extent(None, True, frozenset(unchecked)), "note")
    if line.differential != any(name.modes for name in by_name):
        message = (
            f"{subject} has no loss-aware profile: the line's model is a pair's. Name the DUT's pairs."
            if line.differential
            else f"{subject} has no loss-aware differential profile: the line's model is a single line's. "
            "Take the model from two pairs."
        )
        yield Diagnostic("line-mode", subject, message, Extent(None, True), "note")


def _inherited(line: LineModel) -> str:
    return line.doubt and f"The line's model is in doubt, and so is the loss-aware profile. {line.doubt}"


def _own_loss(plain: Impedance, column: Column, name: Parameter) -> tuple[float, Real, float] | None:
    """The round trip (s) to the far end, low frequencies, and the mean one-way loss (Np) at those."""
    above_dc, steps = np.flatnonzero(column.frequency > 0), column.steps
    low = above_dc[: max(np.sum(column.frequency[above_dc] < min(_LOW_BAND, column.frequency[-1] / 2)), 2)]
    powers = {other: np.abs(s[low]) ** 2 for other, s in column.spectra.items()}
    frequency, reflected = column.frequency[low], powers.pop(name)
    # Crosstalk and mode conversion are no loss.
    onward = sum(powers.values(), np.full(len(low), 1e-30))
    far = max(powers, key=lambda other: powers[other].mean(), default=None)
    if far and powers[far].mean() > _THROUGH**2:
        delay = half_height_time(steps.time, scattered(steps, far), steps.band[far])
        absorbed = float(-np.log(onward / (1 - reflected).clip(1e-9)).mean() / 2)
        return None if delay is None else (2 * delay, frequency, absorbed)
    if abs(plain.rho[-1]) > _FAR_END and (fault := plain.fault(abs(plain.rho[-1]) / 2)):
        return fault.time, frequency, float(-np.log(reflected + onward).mean() / 4)
    return None
