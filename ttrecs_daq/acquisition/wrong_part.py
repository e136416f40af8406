"""Telling a wrong part at a drift check from drift, so that a slip of the hand condemns no calibration."""

from collections.abc import Sequence

import numpy as np

from ttrecs_daq.acquisition.known_parts import KnownPart
from ttrecs_daq.acquisition.measuring import is_unchanged
from ttrecs_daq.acquisition.operators import Decision, Operator, Prompt, Relay
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_quantity

# Drift is a change of delay or loss, which hardly shows at low frequencies. To move S by 0.3 within a
# twentieth of a 20 GHz band, a cable would have to grow by 24 ps, or 5 mm.
_LOW_BAND = 0.05
_BEYOND_DRIFT = 0.3


class PartCheck(Relay):
    """Stands between `verify` and its operator, and refuses a capture that is not of the part asked for.

    `last_dut` is the DUT that was connected before. An operator who vouches for the part can force the
    capture, which then fails the verification. A switch cannot mistake a part, so its captures always stand.
    """

    def __init__(
        self,
        operator: Operator,
        calibration: Calibration,
        parts: Sequence[KnownPart],
        tolerance: float,
        last_dut: Measurement | None,
    ) -> None:
        super().__init__(operator)
        self._calibration, self._tolerance, self._last_dut = calibration, tolerance, last_dut
        self._parts = {prompt.subject: part for part in parts for prompt in part.steps.values()}

    def review(self, prompt: Prompt, sweeps: Sequence[Capture], findings: Sequence[Finding]) -> Decision:
        is_refused = any(finding.severity == "refused" for finding in findings)
        if is_refused or prompt.made_by == "switch" or not (reason := self._mistake(prompt, sweeps)):
            return super().review(prompt, sweeps, findings)
        message = (
            f"This is not the {self._parts[prompt.subject].name}: {reason}. Connect the right part and "
            "capture again. If it is the right part, force the capture, and the drift check fails."
        )
        decision = super().review(prompt, sweeps, [Finding(prompt.subject, "refused", message)])
        if decision == "accept":
            raise InputError(message)
        return decision

    def _mistake(self, prompt: Prompt, sweeps: Sequence[Capture]) -> str | None:
        calibration, part, dut = self._calibration, self._parts[prompt.subject], self._last_dut
        found = next(iter(calibration.thru_found.values()), None) if part.name == "thru" else None
        definition = found or part.definition
        measured = Measurement(calibration, sweeps, quiet=True)
        frequency, order = measured.frequency, np.argsort(prompt.parts[0].ports)
        error = np.nanmax(np.abs(measured.s - definition.at(frequency)[:, order][:, :, order]), axis=(1, 2))
        if isinstance(definition, Tabulated):
            error[(frequency < definition.frequency[0]) | (frequency > definition.frequency[-1])] = 0
        top = _LOW_BAND * calibration.bandwidth
        if dut and error.max() > self._tolerance:
            *_, last_capture = dut.sweeps.values()
            if is_unchanged(last_capture, sweeps, calibration):
                return f"{dut.name!r} is still connected"
        if (worst := error[frequency <= top].max()) > _BEYOND_DRIFT:
            return f"it is off by {worst:.2f} below {format_quantity(top, 'Hz', 2)}, more than drift explains"
        return None
