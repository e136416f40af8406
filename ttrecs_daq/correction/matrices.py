"""Small matrices at many frequencies, as (..., row, column, frequency).

With frequency last, each step is a few long vector operations, which for up to four ports is many times
as fast as a linear-algebra call for each frequency.
"""

import numpy as np

from ttrecs_daq.correction.arrays import Complex


def identity(size: int) -> Complex:
    return np.eye(size, dtype=np.complex128)[:, :, None]


def product(left: Complex, right: Complex) -> Complex:
    total = left[..., :, 0, None, :] * right[..., None, 0, :, :]
    for inner in range(1, right.shape[-3]):
        total += left[..., :, inner, None, :] * right[..., None, inner, :, :]
    return total


def inverse(matrix: Complex) -> Complex:
    """Gauss-Jordan elimination without pivoting, for matrices whose diagonal leads, like 1 - match x S."""
    result = matrix.copy()
    for pivot in range(len(result)):
        column = result[:, pivot].copy()
        result[:, pivot] = 0
        result[pivot, pivot] = 1
        row = result[pivot] * (1 / column[pivot])
        result -= column[:, None] * row
        result[pivot] = row
    return result


def frequency_last(s: Complex) -> Complex:
    """From (frequency, port, port), as tables and results have it."""
    return np.ascontiguousarray(s.transpose(1, 2, 0))


def frequency_first(s: Complex) -> Complex:
    return np.ascontiguousarray(s.transpose(2, 0, 1))
