"""What the summaries say of the cables."""

from collections.abc import Iterator

from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.records.tracking import CableChange


def cable_lines(result: Calibration | Measurement) -> Iterator[tuple[str, str]]:
    """For a measurement, how far each cable has moved. For a calibration, which of them it can follow."""
    calibration = result if isinstance(result, Calibration) else result.calibration
    moved = {} if isinstance(result, Calibration) else result.cables
    clauses = []
    for port in result.port_numbers:
        if port in moved:
            clauses.append(f"port {port} moved {_delay(moved[port])}")
        elif result is calibration and port in calibration.followed:
            clauses.append(f"port {port} followed by its connector's echo")
        else:
            clauses.append(f"port {port} not followed ({_reason(calibration, port)})")
    yield "Cables", "; ".join(clauses)
    if result is calibration and (changes := calibration.cables):
        found = (f"port {port} by {_delay(each)} and {each.loss:+z.3f} dB" for port, each in changes.items())
        yield "Refreshed", f"{'; '.join(found)} (one way, loss at 1 GHz)"


def _delay(change: CableChange) -> str:
    return f"{change.delay * 1e12:+z.2f} +/-{max(change.uncertainty * 1e12, 0.01):.2f} ps"


def _reason(calibration: Calibration, port: int) -> str:
    if port not in calibration.sources:
        return "no step"
    if port in calibration.followed:
        return "no reading"
    return "no echo ahead of the plane" if calibration.drift else "not aligned"
