"""Doubts about a result. Each is one `Diagnostic`, from where it arises to the verdict that it decides.

The modules of this package look for those that show in a correction. `provenance` turns the findings of
the capture checks into the same kind of object.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

from ttrecs_daq.errors import warn

Band = tuple[float, float]
EVERY_FREQUENCY: Band = 0.0, math.inf


@dataclass(frozen=True)
class Extent:
    """The part of a result that a doubt is about.

    Attributes
    ----------
    band : (float, float) or None
        The frequencies of the S-parameters, in hertz. None if it is not about the spectrum.
    waveforms : bool
        Whether it is about the waveforms, and so about impedance, delay and skew.
    parameters : frozenset of str, or None
        The S-parameters, like ``"21"``. None stands for all.
    """

    band: Band | None
    waveforms: bool
    parameters: frozenset[str] | None = None

    def covers(self, parameters: Collection[str], band: Band | None) -> bool:
        """Whether it reaches any of these parameters within `band` (Hz), or with no band their waveforms."""
        if self.parameters is not None and self.parameters.isdisjoint(parameters):
            return False
        if band is None:
            return self.waveforms
        return self.band is not None and self.band[0] <= band[1] and band[0] <= self.band[1]


EVERYTHING = Extent(EVERY_FREQUENCY, waveforms=True)
SPECTRUM = Extent(EVERY_FREQUENCY, waveforms=False)
WAVEFORMS = Extent(None, waveforms=True)


@dataclass(frozen=True)
class Diagnostic:
    """One doubt about a calibration or a measurement.

    Attributes
    ----------
    code : str
        The kind of doubt, like ``"too-long"``. It stays the same from release to release.
    subject : str
        The DUT, standard or file that it was found in.
    message : str
        What was found and what to do about it.
    scope : Extent
        The parameters, the band and the waveforms that it is about.
    severity : {"note", "imprecise", "warning", "refused"}
        A note only informs. With any other severity the scope cannot be trusted, and a limit on it gives an
        error. "imprecise" marks a band that the bench's stated errors leave too uncertain for any DUT; it
        is no news, so it is not issued as a warning. "refused" marks a capture that is used by force.
    """

    code: str
    subject: str
    message: str
    scope: Extent
    severity: Literal["note", "imprecise", "warning", "refused"] = "warning"

    @property
    def spoils(self) -> bool:
        """Whether what lies in its scope cannot be trusted."""
        return self.severity != "note"


def messages(diagnostics: Iterable[Diagnostic]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(diagnostic.message for diagnostic in diagnostics))


def warnings_of(diagnostics: Iterable[Diagnostic]) -> tuple[str, ...]:
    """The messages that are worth saying whatever the result is used for."""
    return messages(diagnostic for diagnostic in diagnostics if diagnostic.severity != "imprecise")


def announce(diagnostics: Iterable[Diagnostic]) -> None:
    for message in warnings_of(diagnostics):
        warn(message)
