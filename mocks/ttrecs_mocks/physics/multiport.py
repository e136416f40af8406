"""Networks of up to four ports, as 50 ohm S-parameters indexed [to port, from port, frequency]."""

import numpy as np

from .network import Network, bounces
from .quantities import Complexes


def as_matrix(network: Network, count: int) -> Complexes:
    """A two-port at `count` frequencies."""
    matrix = np.empty((2, 2, count), dtype=np.complex128)
    matrix[0, 0], matrix[1, 0], matrix[0, 1], matrix[1, 1] = network
    return matrix


def seen_through(matrix: Complexes, index: int, lead: Network) -> Complexes:
    """The network with port 2 of `lead` on its port `index`, counted from 0. Port 1 takes that place."""
    returned = lead.s22 * bounces(lead.s22 * matrix[index, index])
    result = matrix + matrix[:, index, None] * (returned * matrix[index])
    result[index] *= lead.s12
    result[:, index] *= lead.s21
    result[index, index] += lead.s11
    return np.asarray(result)


def pair(odd: Network, even: Network, count: int) -> Complexes:
    """Two like lines, from the two-port that each line is in either mode. Ports 1 and 2 are the near end."""
    matrix = np.empty((4, 4, count), dtype=np.complex128)
    odd_mode, even_mode = as_matrix(odd, count), as_matrix(even, count)
    matrix[0::2, 0::2] = matrix[1::2, 1::2] = (even_mode + odd_mode) / 2
    matrix[0::2, 1::2] = matrix[1::2, 0::2] = (even_mode - odd_mode) / 2
    return matrix


def joined(first: Complexes, second: Complexes) -> Complexes:
    """Two four-ports, the far end of the first on the near end of the second (Redheffer's star product)."""
    near, far = slice(0, 2), slice(2, 4)
    forward = _product(_all_bounces(first[far, far], second[near, near]), first[far, near])
    backward = _product(_all_bounces(second[near, near], first[far, far]), second[near, far])
    result = np.empty_like(first)
    result[near, near] = first[near, near] + _product(first[near, far], _product(second[near, near], forward))
    result[far, near] = _product(second[far, near], forward)
    result[near, far] = _product(first[near, far], backward)
    result[far, far] = second[far, far] + _product(second[far, near], _product(first[far, far], backward))
    return result


def _product(left: Complexes, right: Complexes) -> Complexes:
    return np.asarray(np.einsum("ikf,kjf->ijf", left, right))


def _all_bounces(left: Complexes, right: Complexes) -> Complexes:
    """The inverse of (1 - left right), for 2 x 2 matrices."""
    (a, b), (c, d) = _product(left, right)
    return np.asarray(np.array([[1 - d, b], [c, 1 - a]]) * bounces(a + d - a * d + b * c))
