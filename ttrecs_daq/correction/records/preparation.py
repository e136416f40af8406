"""What is done to every sweep before anything is read off it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.records.conditioning import Conditioning, Window
from ttrecs_daq.correction.records.timebase import Timebase


@dataclass(frozen=True, eq=False)
class Prepared:
    """One connection's `sweeps`, and the first of them as the scope gave it.

    `rounding` is what averaging has left of the converter's step, in volts, where the bench has measured it.
    """

    sweeps: tuple[Capture, ...]
    raw: Capture
    rounding: float = 0.0


class Preparation:
    """The time base's error is removed, and then the records are cropped and made step responses."""

    def __init__(
        self,
        standards: Mapping[str, Sequence[Capture]],
        timebase: Timebase | None,
        window: Window | None,
        rounding: float = 0.0,
    ) -> None:
        self._timebase, self._rounding = timebase, rounding
        self.conditioning = Conditioning.find(standards, window)

    def __call__(self, sweeps: Sequence[Capture]) -> Prepared:
        even = map(self._timebase.apply, sweeps) if self._timebase else sweeps
        return Prepared(tuple(map(self.conditioning.apply, even)), sweeps[0], self._rounding)
