"""A warning, together with what it says cannot be trusted."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

Band = tuple[float, float]
EVERY_FREQUENCY: Band = 0.0, math.inf


@dataclass(frozen=True)
class Caveat:
    """It spoils the spectrum within `band`, and `waveforms` and impedance if that is set; with neither it
    is only a remark. `parameters` narrows it to some of them. `cut_short` marks a window that is too short.
    """

    message: str
    band: Band | None = None
    waveforms: bool = False
    parameters: frozenset[str] | None = None
    cut_short: bool = False

    @classmethod
    def of_everything(cls, message: str) -> "Caveat":
        return cls(message, EVERY_FREQUENCY, waveforms=True)

    def concerns(self, parameters: frozenset[str]) -> bool:
        return self.parameters is None or bool(self.parameters & parameters)

    def spoils(self, band: Band | None) -> bool:
        """The spectrum within `band`, or with no band the waveforms."""
        if band is None:
            return self.waveforms
        return self.band is not None and self.band[0] <= band[1] and band[0] <= self.band[1]


def messages(caveats: Iterable[Caveat]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(caveat.message for caveat in caveats))
