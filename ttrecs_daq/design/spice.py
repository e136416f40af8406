"""A passive SPICE model of a measured DUT."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.design.dut import Dut, Progress, hertz, require_uncertainty, rounded_down
from ttrecs_daq.design.order import FitData, Refusal, best_model, echo_time, fmax_flag, require_short, rms
from ttrecs_daq.design.rational import Rational
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.files.measured import Source

_FILE_UNCERTAINTY = 0.01  # assumed: a good coaxial calibration of a network analyzer
_LEAST_UNCERTAINTY = 0.002  # a closer fit costs poles, and no simulation gains by it
_LEAST_POINTS = 12
_NARROWER_BANDS = 3  # are tried, so that the one that a refusal offers is known to work


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpiceModel:
    """A passive rational model of a DUT, as `spice_model` returns it and `write_spice` writes it.

    Attributes
    ----------
    name : str
        The DUT's name.
    frequency : ndarray, shape (frequencies,)
        The points that were fitted, in hertz. The model holds up to the last of them.
    data : ndarray, shape (frequencies, ports, ports)
        The S-parameters that were fitted.
    uncertainty : ndarray, shape (frequencies, ports, ports)
        Their 95 % radius, by which the fit was weighted and judged.
    warnings : tuple of str
        All that limits the trust in the model, the measurement's own warnings included.
    simulated : str
        A notice if a mock scope made the data, and else empty.
    bench_ports : tuple of int
        The bench's ports on which the model's pins lay, if it was made from a measurement.
    """

    name: str
    frequency: Real
    data: Complex
    uncertainty: Real
    rational: Rational
    warnings: tuple[str, ...] = ()
    simulated: str = ""
    bench_ports: tuple[int, ...] = ()

    def __repr__(self) -> str:
        return f"<SpiceModel of {self.name!r}: {self.order} poles, up to {hertz(self.bandwidth)}>"

    @property
    def bandwidth(self) -> float:
        """The highest frequency (Hz) that was fitted. Above it the model is passive, but not the DUT."""
        return float(self.frequency[-1])

    @property
    def order(self) -> int:
        """The number of poles, which all S-parameters share."""
        return len(self.rational.residues)

    @property
    def rms_error(self) -> float:
        """The rms of |model - data| over all S-parameters and frequencies."""
        return rms(self.miss)

    @cached_property
    def miss(self) -> Real:
        """|model - data|, with the shape of `data`."""
        return np.abs(self.at(self.frequency) - self.data)

    def at(self, frequency: Real) -> Complex:
        """Return the model's S-parameters at 50 ohm, with shape (frequencies, ports, ports), at any Hz."""
        return self.rational.at(np.atleast_1d(np.asarray(frequency, float)) / self.bandwidth)


def spice_model(
    result: Source,
    *,
    fmax: float | None = None,
    uncertainty: float | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> SpiceModel:
    """Fit a passive model for transient simulation to a DUT's S-parameters, and choose its order.

    Parameters
    ----------
    result : Measurement or path
        A passive, reciprocal DUT of one to four ports: a measurement, a `.ttmeas` or a Touchstone file.
    fmax : float, optional
        Where the model's band ends, in hertz. By default it ends where the usable data do.
    uncertainty : float, optional
        The least 95 % radius that the S-parameters are taken to have. A Touchstone file states none, and
        gets 0.01. A measurement has its own.
    force : bool
        Use data that the measurement's diagnostics have spoilt. The model then carries a warning.
    progress : callable, optional
        Is called with a line of text at each step of the search.

    Returns
    -------
    SpiceModel
        It has passed the algebraic test of passivity. Give it to `write_spice`.

    Raises
    ------
    InputError
        If the DUT is too long, has gain or is not reciprocal, or if no passive model comes within three
        times the data's uncertainty. The message names a band that would do, if there is one.

    Examples
    --------
    >>> write_spice(spice_model("board.ttmeas"), "board.cir")
    """
    require_uncertainty(uncertainty)
    dut = Dut.read(result)
    data, warnings = _data(dut, fmax, uncertainty, force)
    progress, table = progress or (lambda _: None), data.table
    span = echo_time(table)
    require_short(table, span)
    rational = best_model(data, span, progress)
    if isinstance(rational, Refusal):
        raise InputError(f"{rational.reason} {_advice(dut, data, rational, span, progress)}".rstrip())
    if table.frequency[0] > table.frequency[-1] / 20 or table.frequency[0] * span > 0.5:
        warnings.append(
            f"{dut.name} starts at {hertz(table.frequency[0])}. Below that the model is passive but a guess, "
            "and so are the levels at which its step responses settle. Start the sweep lower."
        )
    for message in warnings:
        warn(message)
    return SpiceModel(
        name=dut.name,
        frequency=table.frequency,
        data=table.s,
        uncertainty=data.radius,
        rational=rational,
        warnings=tuple(warnings),
        simulated=dut.simulated,
        bench_ports=dut.measurement.port_numbers if dut.measurement else (),
    )


def _data(dut: Dut, fmax: float | None, uncertainty: float | None, force: bool) -> tuple[FitData, list[str]]:
    table, measurement = dut.table, dut.measurement
    if fmax is not None and not 0 < fmax < math.inf:
        raise InputError(f"The highest frequency must be above zero, not {fmax:g}.")
    if measurement and measurement.kind == "partial":
        raise InputError(
            f"{dut.name} was captured forward only, and a model needs all of its S-parameters. Capture it "
            "reversed too, or say that it is symmetric or a one-port."
        )
    if measurement:
        own = measurement.uncertainty[: len(table.frequency)]
        radius = np.maximum(own, uncertainty or _LEAST_UNCERTAINTY)
    else:
        radius = np.full(table.s.shape, uncertainty or _FILE_UNCERTAINTY)
    data = FitData(table, radius).up_to(fmax or math.inf)
    if len(data.table.frequency) < _LEAST_POINTS:
        raise InputError(
            f"{dut.name} has {len(data.table.frequency)} frequency point(s)"
            f"{f' up to {hertz(fmax)}' if fmax else ''}, and a model needs {_LEAST_POINTS}."
        )
    end = data.table.frequency[-1]
    needed = end if fmax else max(end / 4, table.frequency[_LEAST_POINTS - 1])
    parameters = measurement.parameters if measurement else ()
    top, warnings = replace(dut, table=data.table).trusted_band(parameters, needed, "a model", force)
    if fmax and fmax > 1.01 * table.frequency[-1]:
        warnings.append(f"The usable data of {dut.name} end at {hertz(end)}, and so does the model's band.")
    return data.up_to(top), warnings


def _advice(dut: Dut, data: FitData, refusal: Refusal, span: float, progress: Progress) -> str:
    """Which narrower band gives a model, if any does."""
    assumed = (
        ""
        if dut.measurement
        else f" The file is taken to be good to {data.radius.max():g}: if it is not, give --uncertainty."
    )
    for _ in range(_NARROWER_BANDS):
        if refusal.frequency <= data.table.frequency[_LEAST_POINTS - 1]:
            break
        top = rounded_down(0.95 * refusal.frequency)
        data = data.up_to(top)
        if len(data.table.frequency) < _LEAST_POINTS:
            break
        outcome = best_model(data, span, progress)
        if isinstance(outcome, Rational):
            return f"A band up to {hertz(top)} would do: give {fmax_flag(top)}.{assumed}"
        refusal = outcome
    return f"No narrower band was found to help.{assumed}"
