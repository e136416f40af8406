"""The guided refresh of a calibration whose cables have drifted."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ttrecs_daq.acquisition.bench import Bench, on_any_bench
from ttrecs_daq.acquisition.conditions import require_same_modules
from ttrecs_daq.acquisition.guide import Earlier
from ttrecs_daq.acquisition.journal import sweeps_of
from ttrecs_daq.acquisition.measuring import Measuring
from ttrecs_daq.acquisition.operators import Operator, Prompt
from ttrecs_daq.acquisition.port_set import PortSet
from ttrecs_daq.acquisition.steps import standard_prompt
from ttrecs_daq.checks import check_device
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.correction.records.tracking import CableChange
from ttrecs_daq.correction.refresh import UNEXPLAINED, Refresh, refresh_routes
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.archive import as_calibration

CALIBRATED = "calibrated"
"""The key, among a refreshed calibration's `provenance.records`, of when its standards were captured."""


@on_any_bench
def refresh(
    bench: Bench,
    calibration: Calibration | str | Path,
    operator: Operator | None = None,
    *,
    force: bool = False,
    note: str = "",
) -> Calibration:
    """Bring a calibration back after its cables have drifted, with one connection for each port.

    The operator is asked for the short on each port that has a step, and for the thru to each port that has
    none. They give the change of each cable's delay and loss, which is then taken out of every measurement.

    Parameters
    ----------
    bench : Bench
        The bench that was calibrated. The calibration's settings are restored on it.
    calibration : Calibration, str or Path
        The calibration, or its archive. It is left as it is.
    operator : Operator, optional
        Who makes the connections. Without one, the bench needs a switch or must be simulated.
    force : bool
        Keep a capture that is refused. No limit can pass on the calibration that results.
    note : str
        Stored with the new calibration, in place of the old one's note.

    Returns
    -------
    Calibration
        A new one, whose age starts now. Its `cables` say what has changed since the standards were captured.

    Raises
    ------
    InputError
        If a change of delay and loss does not explain a capture.
    """
    old = as_calibration(calibration)
    guide = _Refreshing(bench, old, refresh_steps(old), operator, force=force)
    captures, now, before = sweeps_of(guide.run({})), guide.provenance(), old.provenance
    # What the engine finds in the captures, it finds again whenever the calibration is opened.
    doubts = (found for found in now.checks if found.severity != "ok" and found.code != UNEXPLAINED)
    provenance = replace(
        before,
        created=now.created,
        checks=(*(found for found in before.checks if found.subject != "refresh"), *doubts),
        note=note or before.note,
        simulated=before.simulated or now.simulated,
        records={CALIBRATED: before.created.isoformat(), **before.records},
    )
    return replace(old, refresh=captures, provenance=provenance)


def refresh_steps(calibration: Calibration) -> dict[str, Prompt]:
    """What a refresh will ask for, by the names of the captures."""
    if not calibration.align:
        raise InputError(
            "This calibration leaves the scope's drift in (--no-align), and a refresh could not tell that "
            "from a cable's. Calibrate again."
        )
    kit, port_set, steps = calibration.kit, PortSet.of(calibration), {}
    for name in refresh_routes(calibration._solver.layout):
        placement = Placement.of(name)
        steps[name] = prompt = standard_prompt(kit, port_set, placement.standard, *placement.ports)
        if name in calibration.thru_found:
            steps[name] = replace(
                prompt, text=f"{prompt.text} Put it the same way round as in the calibration."
            )
    return steps


def what_changed(new: Calibration, old: Calibration) -> str:
    """One sentence on how each cable differs between a calibration and its refresh."""
    clauses = []
    for port, now in new.cables.items():
        before = old.cables.get(port, CableChange(0.0, 0.0))
        delay, loss = now.delay - before.delay, now.loss - before.loss
        length = f"{abs(delay) * 1e12:.2f} ps {'shorter' if delay < 0 else 'longer'}"
        lossier = f"{abs(loss):.3f} dB {'less' if loss < 0 else 'more'}"
        clauses.append(f"of port {port} is {length} and loses {lossier} at 1 GHz")
    return f"The cable {'; that '.join(clauses)}."


class _Refreshing(Measuring):
    def check(self, name: str, sweeps: Sequence[Capture], earlier: Earlier) -> list[Finding]:
        calibration = self._calibration
        require_same_modules(self.bench, calibration.provenance)
        findings = [replace(found, subject="refresh") for found in check_device(sweeps, calibration)]
        if any(finding.severity == "refused" for finding in findings):
            return findings
        trial = Refresh(calibration._solver, calibration._prepare, {**earlier, name: sweeps})
        if fault := trial.faults.get(name):
            return [Finding("refresh", "refused", fault, code=UNEXPLAINED)]
        return findings
