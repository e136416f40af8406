"""Array types and indices."""

from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Values = TypeVar("Values", Complex, Real)

# For errors and slopes, which need few digits, and of which there are many.
SINGLE: DTypeLike = np.float32
SINGLE_COMPLEX: DTypeLike = np.complex64
