"""Where captures came from. The engine only carries this along, for archives and reports."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from typing import Any, Literal

from ttrecs_daq.correction.diagnostics import EVERYTHING, SPECTRUM, Diagnostic

ONLY_AT_THE_BENCH = ("not-changed", "old-calibration", "recording", "late-thru")
"""The codes of findings that the captures alone cannot give again."""

_NOTES = ("not-changed", "old-calibration", "drifting", "isolation-unloaded", "late-thru")
_OF_THE_SPECTRUM = ("lost-echo", "standard-delay")  # they turn phases or add late echoes, and move no level
# Formats 1 and 2 store no code. These are the findings whose code decides what becomes of them.
_CODES_BY_WORDS = {
    "to within the noise. Check that the connection was changed": "not-changed",
    "older than the bench's max_age": "old-calibration",
    "samples lie off a screen": "recording",
    "give port2_length in the bench file": "late-thru",
    "The scope is still drifting": "drifting",
    "too short to hold the echo": "lost-echo",
    "or phases will be off": "standard-delay",
    "The leakage is best measured between loads": "isolation-unloaded",
    "the DUT was not reversed, and all": "not-reversed",
    "the DUT differs from end to end": "not-symmetric",
}


@dataclass(frozen=True)
class Finding:
    """The outcome of one check on a capture, as an operator sees it and as archives store it.

    Attributes
    ----------
    subject : str
        The standard, or the DUT's capture, that was checked.
    severity : {"ok", "warning", "refused"}
        A refused capture is used only by force.
    message : str
        What was found, and what to do about it.
    spoils : bool
        Whether the check has shown that the results are wrong, and not merely that they may be.
    code : str
        The kind of finding, like ``"not-changed"``. It stays the same from release to release.
    """

    subject: str
    severity: Literal["ok", "warning", "refused"]
    message: str
    spoils: bool = False
    code: str = ""

    def __post_init__(self) -> None:
        if not self.code and self.severity != "ok":
            known = (code for words, code in _CODES_BY_WORDS.items() if words in self.message)
            object.__setattr__(self, "code", next(known, "capture"))

    @property
    def warning(self) -> str:
        """The text of the warning that is given if the capture is used all the same."""
        if self.code == "old-calibration":
            return self.message
        state = "was refused and is used by force" if self.severity == "refused" else "is in doubt"
        return f"The capture of '{self.subject}' {state}. {self.message}"


def as_diagnostics(findings: Iterable[Finding], trusted: Collection[str] = ()) -> Iterator[Diagnostic]:
    """What the findings mean for a result. A doubt spoils it, unless its subject is a `trusted` standard."""
    for finding in findings:
        doubt = partial(Diagnostic, finding.code, finding.subject)
        scope = SPECTRUM if finding.code in _OF_THE_SPECTRUM else EVERYTHING
        if finding.severity == "refused":
            yield doubt(finding.warning, EVERYTHING, "refused")
        elif finding.severity == "warning" and finding.subject in trusted:
            yield doubt(f"{finding.warning} It is trusted on the user's word.", scope, "note")
        elif finding.severity == "warning":
            yield doubt(finding.warning, scope, "note" if finding.code in _NOTES else "warning")


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """`instrument` and `settings` are plain JSON data, and empty for captures that came from files.

    `simulated` says that a mock made the captures. `stand_in` names the mock's device, if it was measured
    in place of the one asked for. `records` are a lot's facts about the DUT, such as customer and layer.
    """

    created: datetime = field(default_factory=lambda: datetime.now(UTC).replace(microsecond=0))
    bench: str = ""
    instrument: Mapping[str, Any] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    checks: tuple[Finding, ...] = ()
    note: str = ""
    simulated: bool = False
    stand_in: str = ""
    records: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Every mock has such a serial number. It gives away a mock behind a real bench's file, and one in
        # an archive of version 1.
        if re.fullmatch(r"MOCK\d+", str(self.instrument.get("serial"))):
            object.__setattr__(self, "simulated", True)

    @property
    def forced(self) -> tuple[str, ...]:
        """A warning for each capture that was used although its checks refused it."""
        return tuple(finding.warning for finding in self.checks if finding.severity == "refused")

    @property
    def spoiling(self) -> tuple[str, ...]:
        """The warnings of the checks that leave some of the result untrusted."""
        return tuple(doubt.message for doubt in as_diagnostics(self.checks) if doubt.spoils)
