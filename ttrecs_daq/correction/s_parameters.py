"""What a measurement gives against frequency."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import median_filter

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.correction.parameters import Parameter
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.resolution import CIRCLE_95
from ttrecs_daq.correction.response import Response
from ttrecs_daq.correction.results import Results
from ttrecs_daq.correction.uncertainty.budget import Index
from ttrecs_daq.correction.views import conversions
from ttrecs_daq.correction.views.figures import group_delay
from ttrecs_daq.correction.views.mixed_mode import Mode, reflection_name
from ttrecs_daq.correction.wiring import Kind, Wiring
from ttrecs_daq.errors import InputError

if TYPE_CHECKING:
    import skrf


class SParameters(ABC):
    """The half of `Measurement` that reads its S-parameters and their uncertainty."""

    name: str
    processing: Processing

    @cached_property
    @abstractmethod
    def wiring(self) -> Wiring: ...

    @cached_property
    @abstractmethod
    def _results(self) -> Results: ...

    @property
    def kind(self) -> Kind:
        """`one-port` to `four-port`; `symmetric` if the far end is a copy, and `partial` if it is unknown."""
        return self.wiring.far_end.kind(self.ports)

    @property
    def ports(self) -> int:
        """The number of the DUT's ports."""
        return len(self.port_numbers)

    @property
    def port_numbers(self) -> tuple[int, ...]:
        """The bench's ports on which the DUT's ports 1, 2, ... lay."""
        return self.wiring.ports

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the single-ended S-parameters that are known, like ``"11"`` and ``"21"``."""
        return tuple(self._results.response.indices)

    @property
    def mixed_parameters(self) -> tuple[str, ...]:
        """The names of the mixed-mode ones, like ``"dd21"``. There are none without `processing.pairs`."""
        return tuple(self._results.mixed.indices) if self._results.mixed else ()

    @property
    def bandwidth(self) -> float:
        """The usable bandwidth (Hz): the calibration's, less what a fixture, a 2x-thru or a gate takes."""
        return self._results.bandwidth

    def bandwidth_within(self, error: float, confidence: float = 0.999) -> float:
        """Return the frequency (Hz) up to which the uncertainty keeps all of `s` within an error.

        A single point is passed over, as DC has to be when a lossy DUT's tail outlasts the window.

        Parameters
        ----------
        error : float
            A radius in the complex plane, like 0.02.
        confidence : float
            The probability that each point is within it.
        """
        radius = median_filter(np.nanmax(self.uncertainty, axis=(1, 2)), 5, mode="mirror")
        allowed = error * CIRCLE_95 / np.sqrt(-np.log(1 - confidence))
        good = int(np.searchsorted(np.maximum.accumulate(radius), allowed))
        return min(float(self.frequency[max(good - 1, 0)]), self.bandwidth)

    @property
    def frequency(self) -> Real:
        """The frequencies in hertz, evenly from DC to `processing.fmax` or else to the usable bandwidth."""
        return self._results.frequency

    @cached_property
    def s(self) -> Complex:
        """The complex S-parameters at 50 ohm, of shape (frequency, port, port). What is not known is NaN."""
        response = self._results.response
        return response.square(response.s, len(self.frequency))

    @cached_property
    def uncertainty(self) -> Real:
        """The radius of the 95 % circle round each element of `s`, in the same shape."""
        return self._radii(self._results.response)

    @cached_property
    def mixed_s(self) -> Complex:
        """The mixed-mode S-parameters, in the order d1, d2, c1, c2, at 100 ohm and 25 ohm."""
        return self._mixed.square(self._mixed.s, len(self.frequency))

    @cached_property
    def mixed_uncertainty(self) -> Real:
        """The radius of the 95 % circle round each element of `mixed_s`, in the same shape."""
        return self._radii(self._mixed)

    def parameter(self, parameter: str | int) -> Complex:
        """Return one S-parameter.

        Parameters
        ----------
        parameter : str or int
            Like ``"S21"``, ``21`` or ``"Sdd21"``.

        Returns
        -------
        complex array of shape (frequency,)
        """
        response, index = self._place(parameter)
        return response.s[*index, : len(self.frequency)]

    def radius(self, parameter: str | int) -> Real:
        """Return the 95 % uncertainty of one S-parameter, as the radius of a circle in the complex plane.

        Parameters
        ----------
        parameter : str or int
            Like ``"S21"``, ``21`` or ``"Sdd21"``.

        Returns
        -------
        array of shape (frequency,)
        """
        response, index = self._place(parameter)
        return self._radius(response.budget.variance[index])

    def magnitude_radius(self, parameter: str | int) -> Real:
        """Return the 95 % uncertainty of a `parameter`'s linear magnitude, of shape (frequency,).

        Errors that only turn the phase, such as a delay's, are no part of it.
        """
        response, index = self._place(parameter)
        return self._radius(response.magnitude_variance[index])

    def budget(self, parameter: str | int) -> dict[str, Real]:
        """Return, by source of error, the `radius` that it alone would give a `parameter`.

        Each is of shape (frequency,), and they add as squares.
        """
        response, index = self._place(parameter)
        return {
            source: self._radius(variance[index]) for source, variance in response.budget.by_source.items()
        }

    def return_loss(self, port: int = 1, mode: Mode | None = None) -> Real:
        """Return the return loss in dB, positive for a passive DUT.

        Parameters
        ----------
        port : int
            The DUT's port, from 1. With a `mode`, the number of a pair.
        mode : {"differential", "common"}, optional

        Returns
        -------
        array of shape (frequency,)
        """
        return self.insertion_loss(reflection_name(port, mode))

    def insertion_loss(self, parameter: str | int | None = None) -> Real:
        """Return the loss of a `parameter` in dB, of shape (frequency,). By default of S21, or Sdd21."""
        return -conversions.decibels(np.abs(self.parameter(parameter or self._through)))

    def vswr(self, port: int = 1, mode: Mode | None = None) -> Real:
        """Return the VSWR at a `port`, or with a `mode` at that pair, of shape (frequency,)."""
        return conversions.vswr(np.abs(self.parameter(reflection_name(port, mode))))

    def group_delay(self, parameter: str | int | None = None) -> Real:
        """Return a `parameter`'s group delay (s), of shape (frequency,). By default of S21, or Sdd21."""
        return group_delay(self.frequency, self.parameter(parameter or self._through))

    def to_network(self, mixed: bool = False) -> "skrf.Network":
        """Return it as a scikit-rf network, single-ended or in `mixed` mode. A partial result has none."""
        import skrf

        if self.wiring.is_partial:
            unknown = "S12 and S22" if self.ports == 2 else "some columns of S"
            raise InputError(
                f"{self.name} was captured forward only, so {unknown} are not known. Capture it reversed "
                "too, or say that it is symmetric or a one-port."
            )
        s, modes = (self.mixed_s, ("dd", "cc")) if mixed else (self.s, ("",))
        each = [mode for mode in modes for _ in range(s.shape[1] // len(modes))]
        z0 = np.tile([Parameter(f"{mode}11").reference for mode in each], (len(s), 1))
        frequency = skrf.Frequency.from_f(self.frequency, unit="Hz")
        network = skrf.Network(frequency=frequency, s=s.copy(), z0=z0, name=self.name)
        network.port_modes = np.array([mode[:1].upper() or "S" for mode in each])
        return network

    @property
    def _mixed(self) -> Response:
        if self._results.mixed is None:
            raise InputError(
                f"{self.name} has no mixed-mode results. Name its pairs: --pairs, or Processing(pairs=...)."
            )
        return self._results.mixed

    @property
    def _through(self) -> str:
        return "dd21" if len(self.processing.pairs) == 2 else "21"

    def _known(self, parameter: str | int) -> Parameter:
        name = Parameter(parameter)
        known = self.parameters if name.isdigit() else self._mixed.indices
        if name not in known:
            listed = ", ".join(f"S{other}" for other in known)
            raise InputError(f"{self.name} has no S{name}: this {self.kind} measurement has {listed}.")
        return name

    def _place(self, parameter: str | int) -> tuple[Response, Index]:
        name = self._known(parameter)
        response = self._results.response if name.isdigit() else self._mixed
        return response, response.indices[name]

    def _radius(self, variance: Real) -> Real:
        return np.asarray(CIRCLE_95 * np.sqrt(variance[..., : len(self.frequency)]))

    def _radii(self, response: Response) -> Real:
        return response.square(self._radius(response.budget.variance), len(self.frequency)).real
