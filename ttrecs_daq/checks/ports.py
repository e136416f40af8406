"""Proof from the records that the right step fired, alone, and that each record is of the port it names."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttrecs_daq.checks.excitation import Excitation
from ttrecs_daq.checks.identity import second_step
from ttrecs_daq.checks.standard_set import CLEAR_RISES, FIRED, StandardSet, swapped
from ttrecs_daq.correction.arrays import Real
from ttrecs_daq.correction.records.landmarks import Edge

_FITS_BETTER = 3.0  # times, in rms; two captures of one port differ by less than 1.5 in this
_LEAST_MISFIT = 0.002  # of the step, in rms: a connector's bump. Less would do no harm


@dataclass(frozen=True, eq=False)
class Ports:
    """What the standards of each firing port show of the bench, ahead of the reference planes."""

    sets: Mapping[int, StandardSet]

    def fault(self, excitation: Excitation) -> str | None:
        return self._wrong_step(excitation) or self._another_port(excitation)

    @cached_property
    def _steps(self) -> dict[int, Edge]:
        """By port: its step, where that stands so clear of its reflection that nothing else can come with it.

        A port with no step of its own has the first source's, if its thru shows that nothing comes so soon.
        """
        steps = {
            port: standards.step
            for port, standards in self.sets.items()
            if standards.step
            and standards.plane is not None
            and standards.plane - standards.step.middle >= CLEAR_RISES * standards.step.rise
        }
        for port, step in list(steps.items()):
            for thru in (self.sets[port].excitations[name] for name in self.sets[port].thrus):
                edge = thru.tdt.edge if thru.tdt else None
                if edge and thru.target not in self.sets and edge.middle - step.middle > 4 * step.rise:
                    steps.setdefault(thru.target or 0, step)
        return steps

    def _wrong_step(self, excitation: Excitation) -> str | None:
        steps = self._steps
        if excitation.port not in steps:
            return None
        for port in excitation.far_ports:
            if port in steps and abs(steps[port].move_in(excitation.record(port))) > FIRED:
                fired = abs(steps[excitation.port].move_in(excitation.tdr.volts)) > FIRED
                return second_step(excitation.port, port) if fired else swapped(excitation.port, port)
        return None

    def _another_port(self, excitation: Excitation) -> str | None:
        """No two ports have quite the same step, sampler and cable, so a record's start is a signature."""
        if excitation.port not in self._signatures or len(self._signatures) < 2:
            return None
        trace = excitation.trace(excitation.port)
        misfits = {
            port: min(
                (_misfit(trace.volts, basis) for volts, basis in signatures if volts is not trace.volts),
                default=np.nan,
            )
            for port, signatures in self._signatures.items()
        }
        misfit = misfits.pop(excitation.port)
        least = _LEAST_MISFIT * self.sets[excitation.port].height + 3 * np.sqrt(trace.noise.variance)
        port = min(misfits, key=misfits.__getitem__)
        if misfit > max(least, _FITS_BETTER * misfits[port]):
            return (
                f"The record that should be port {excitation.port}'s has the step and the cable of port "
                f"{port}. Check the names of the file and of its columns, and which cable is on which "
                "channel."
            )
        return None

    @cached_property
    def _signatures(self) -> dict[int, list[tuple[Real, Real]]]:
        """By port: each reflect's record, and a basis for its start with any offset, gain and drift."""
        clear = [standards for port, standards in self.sets.items() if port in self._steps]
        if len(clear) < 2:
            return {}
        common = int(
            min((standards.plane or 0.0) - 4 * self._steps[standards.port].rise for standards in clear)
        )
        return {
            standards.port: [(volts, _basis(volts[:common])) for volts in _reflect_records(standards)]
            for standards in clear
        }


def _reflect_records(standards: StandardSet) -> Iterable[Real]:
    reflects = (name for name in standards.volts if name in standards.kit.reflects)
    return (standards.excitations[name].trace(standards.port).volts for name in reflects)


def _basis(start: Real) -> Real:
    return np.asarray(np.linalg.qr(np.column_stack([np.ones(len(start)), start, np.gradient(start)]))[0])


def _misfit(volts: Real, basis: Real) -> float:
    start = volts[: len(basis)]
    return float(np.std(start - basis @ (basis.T @ start)))
