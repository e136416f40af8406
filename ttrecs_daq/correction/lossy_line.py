"""Laying a line's model on a DUT: where the DUT's line ends, and whether it loses what the model says."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.diagnostics import Diagnostic, Extent
from ttrecs_daq.correction.models.line import DB_PER_NEPER, LineModel
from ttrecs_daq.correction.parameters import Parameter
from ttrecs_daq.correction.results import Results
from ttrecs_daq.correction.views.figures import half_height_time
from ttrecs_daq.correction.views.impedance import Impedance
from ttrecs_daq.correction.views.waveforms import scattered

UNLIKE_LINE = "unlike-line"
"""The code of a note which says that a DUT's loss-aware profile cannot be trusted."""

_LOW_BAND = 2e9  # Hz; below it lies the copper's loss that bends a profile, and launches lose little
_THROUGH = 0.3  # of a step: a weaker path is crosstalk, and not the line's far end
_FAR_END = 0.75  # the reflection at which an open or a short behind a lossy line settles
_UNLIKE = 0.3  # of the model's loss, beyond the model's own uncertainty
_LAUNCHES = 0.05 / DB_PER_NEPER  # what a DUT's connectors may add to the loss
_MOST_WIDENING = 3.0  # times the model's copper loss


def with_line(plain: Impedance, results: Results, name: Parameter, line: LineModel | None) -> Impedance:
    """The profile of the reflection `name`, with a `line` that it can remove the loss of.

    Where the DUT shows its own loss, through its far end or by the echo of an open or a short there, the
    band of the loss-aware profile is widened by as much as that loss differs from the model's.
    """
    if line is None or name.modes != _modes(line):
        return plain
    if (seen := _own_loss(plain, results, name)) is None:
        return replace(plain, line=line)
    round_trip, frequency, absorbed = seen
    expected, copper = (
        float(np.mean(model.propagation(frequency).real)) * round_trip / 2 * line.speed
        for model in (line, replace(line, df=0.0))
    )
    excess, doubt = max(absorbed - expected - _LAUNCHES, expected - absorbed), ""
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
    if line.differential != any(name.modes for name in by_name):
        message = (
            f"{subject} has no loss-aware profile: the line's model is a pair's. Name the DUT's pairs."
            if line.differential
            else f"{subject} has no loss-aware differential profile: the line's model is a single line's. "
            "Take the model from two pairs."
        )
        yield Diagnostic("line-mode", subject, message, Extent(None, True), "note")


def _modes(line: LineModel) -> str:
    return "dd" if line.differential else ""


def _own_loss(plain: Impedance, results: Results, name: Parameter) -> tuple[float, Real, float] | None:
    """The round trip (s) to the far end, low frequencies, and the mean one-way loss (Np) at those."""
    response, steps = results.responses[bool(name.modes)], results.steps
    row, column = response.indices[name]
    bins = max(int(np.searchsorted(response.frequency, min(_LOW_BAND, results.bandwidth / 2))), 3)
    frequency, powers = response.frequency[1:bins], np.abs(response.s[:, column, 1:bins]) ** 2
    onward = powers.mean(axis=1) * (np.arange(len(powers)) != row)
    far = response.names[int(np.argmax(onward))][column]
    if onward.max() > _THROUGH**2:
        delay = half_height_time(steps.time, scattered(steps, far), steps.band[far])
        # Crosstalk and mode conversion are no loss, and what is reflected has not been through the line.
        passed = (powers.sum(axis=0) - powers[row]) / (1 - powers[row]).clip(1e-9)
        return None if delay is None else (2 * delay, frequency, float(-np.log(passed + 1e-30).mean() / 2))
    if abs(plain.rho[-1]) > _FAR_END and (fault := plain.fault(abs(plain.rho[-1]) / 2)):
        return fault.time, frequency, float(-np.log(powers.sum(axis=0) + 1e-30).mean() / 4)
    return None
