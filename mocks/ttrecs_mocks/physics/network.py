"""Two-ports as 50 ohm S-parameters over an array of complex frequencies, and their cascade."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from .quantities import REFERENCE_IMPEDANCE, Complexes

Term = Complexes | complex


class Network(NamedTuple):
    s11: Term
    s21: Term
    s12: Term
    s22: Term

    @classmethod
    def of(cls, matrix: Complexes) -> "Network":
        """Ports 1 and 2 of S-parameters that are indexed [to port, from port, frequency]."""
        return cls(matrix[0, 0], matrix[1, 0], matrix[0, 1], matrix[1, 1])

    def followed_by(self, other: "Network") -> "Network":
        repeats = bounces(self.s22 * other.s11)
        forward, backward = self.s21 * repeats, other.s12 * repeats
        return Network(
            self.s11 + forward * other.s11 * self.s12,
            forward * other.s21,
            backward * self.s12,
            other.s22 + backward * self.s22 * other.s21,
        )


def bounces(round_trip: Term) -> Complexes:
    """The sum of a wave and all its repeats, each `round_trip` times the one before."""
    # Two perfect mirrors face to face: no wave gets between them, so any divisor serves.
    return np.asarray(1 / np.where(round_trip == 1, 1, 1 - round_trip))


def cascade(networks: Iterable[Network]) -> Network:
    return reduce(Network.followed_by, networks, symmetric(0, 1))


def symmetric(reflected: Term, transmitted: Term) -> Network:
    return Network(reflected, transmitted, transmitted, reflected)


def reflection(impedance: Term) -> Term:
    return (impedance - REFERENCE_IMPEDANCE) / (impedance + REFERENCE_IMPEDANCE)


def series(impedance: Term) -> Network:
    transmitted = 2 * REFERENCE_IMPEDANCE / (impedance + 2 * REFERENCE_IMPEDANCE)
    return symmetric(1 - transmitted, transmitted)


def shunt(impedance: Term) -> Network:
    transmitted = 2 * impedance / (2 * impedance + REFERENCE_IMPEDANCE)
    return symmetric(transmitted - 1, transmitted)


def line(impedance: Term, propagation: Complexes) -> Network:
    """A uniform line; `propagation` is its propagation constant times its length."""
    mismatch, transit = reflection(impedance), np.exp(-propagation)
    repeats = 1 / (1 - (mismatch * transit) ** 2)
    return symmetric(mismatch * (1 - transit**2) * repeats, transit * (1 - mismatch**2) * repeats)
