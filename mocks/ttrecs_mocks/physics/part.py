"""What everything that can be connected to the bench's ports has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .laplace import Axis, FrequencyAxis
from .multiport import as_matrix
from .network import Network
from .quantities import Complexes, Description


@dataclass(frozen=True, eq=False)
class Part(Description, ABC):
    @property
    def ports(self) -> int:
        """A one-port counts as 1, though its `network` is that of one copy on each of two ports."""
        return 2

    @abstractmethod
    def network(self, axis: Axis) -> Network:
        """Between ports 1 and 2, with any others ended in 50 ohm."""

    def matrix(self, axis: Axis) -> Complexes:
        """Indexed [to port, from port, frequency]."""
        return as_matrix(self.network(axis), len(axis.s))

    def s_parameters(self, frequencies: ArrayLike) -> Complexes:
        """The exact 50 ohm S-parameters, indexed [frequency, to port, from port]."""
        hertz = np.atleast_1d(np.asarray(frequencies, dtype=np.float64))
        if hertz.ndim != 1 or not np.all(hertz >= 0):
            raise ValueError("frequencies must be a list of numbers, none of them negative")
        result = self.matrix(FrequencyAxis(hertz)).transpose(2, 0, 1).copy()
        result[hertz == 0] = result[hertz == 0].real
        return result
