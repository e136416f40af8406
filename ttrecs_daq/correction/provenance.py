"""Where captures came from. The engine only carries this along, for archives and reports."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal


@dataclass(frozen=True)
class Finding:
    """The outcome of one check on a capture. `subject` is the standard or DUT that it concerns.

    A warning that `spoils` the results is no mere doubt: it shows that they are wrong.
    """

    subject: str
    severity: Literal["ok", "warning", "refused"]
    message: str
    spoils: bool = False

    @property
    def warning(self) -> str:
        """How to warn of it, if the capture is used all the same."""
        state = "was refused and is used by force" if self.severity == "refused" else "is in doubt"
        return f"The capture of '{self.subject}' {state}. {self.message}"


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
        """The warnings after which nothing can be trusted."""
        return *self.forced, *(finding.warning for finding in self.checks if finding.spoils)
