"""The noiseless voltages at the samplers, from the circuit of sources, cables, devices and terminations."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .bench import Bench
from .laplace import Contour, Curve
from .multiport import seen_through
from .network import Network, cascade, reflection
from .part import Part
from .quantities import GAUSSIAN_RISE, Complexes, Reals
from .standards import NOTHING

_LEAKAGE_CORNER = 2 * np.pi * 2e9  # the coupling is capacitive
_LEAKAGE_DELAY = 100e-12


class Connection(NamedTuple):
    """`parts` each have the bench ports that their own ports 1, 2, ... are on. Their other ports end in 50
    ohm, and the bench's are open. `contacts` are two-ports that lie in the connector of a bench port.

    By bench port, `cables` has the delay (s) and loss (dB) that its cable has gained, and `poles` the time
    constant (s) that slows its step. Both are empty where nothing has changed.
    """

    parts: tuple[tuple[Part, tuple[int, ...]], ...]
    contacts: tuple[tuple[Part, int], ...] = ()
    cables: tuple[tuple[float, float], ...] = ()
    poles: tuple[float, ...] = ()


def voltage(bench: Bench, connection: Connection, receiving: int, firing: int, times: Reals) -> Reals:
    """Two rows, the values and the slopes, with times counted from the step."""
    contour = Contour.covering(float(times.max()), bench.bandwidth)
    result = _curve(bench, connection, contour, receiving, firing).at(times)
    early = times < contour.horizon / 8
    if contour.bandwidth < bench.bandwidth and early.any():
        # So long a record cost bandwidth, which its first part, where the sharp edges are, can have back.
        result[:, early] = voltage(bench, connection, receiving, firing, times[early])
    return result


@lru_cache(maxsize=4)
def _cables(bench: Bench, changes: tuple[tuple[float, float], ...], contour: Contour) -> list[Network]:
    paths = [port.path(*changes[index]) if changes else port.path() for index, port in enumerate(bench.ports)]
    return [cascade(part.network(contour) for part in path) for path in paths]


@lru_cache(maxsize=16)
def _step(bench: Bench, contour: Contour, firing: int) -> Complexes:
    # Averaging over jitter blurs the step by the jitter's distribution, which has to fit in the lead.
    blur = _blur(contour, bench.sampler.jitter)
    return bench.step_of(firing).transform(contour.s) * blur * contour.roll_off(contour.s)


def _blur(contour: Contour, deviation: float) -> Complexes | float:
    return np.exp((contour.s * min(deviation, contour.lead / 8)) ** 2 / 2) if deviation else 1.0


@lru_cache(maxsize=4)
def _between_samplers(bench: Bench, connection: Connection, contour: Contour) -> Complexes:
    """The S-parameters of all that is connected, cables included."""
    count = len(bench.ports)
    whole = np.zeros((count, count, len(contour.s)), dtype=np.complex128)
    whole[range(count), range(count)] = NOTHING.network(contour).s11
    for part, ports in connection.parts:
        indices = [port - 1 for port in ports]
        whole[np.ix_(indices, indices)] = part.matrix(contour)[: len(ports), : len(ports)]
    for contact, port in connection.contacts:
        whole = seen_through(whole, port - 1, contact.network(contour))
    for index, cable in enumerate(_cables(bench, connection.cables, contour)):
        whole = seen_through(whole, index, cable)
    return whole


@lru_cache(maxsize=8)
def _transfer(bench: Bench, connection: Connection, contour: Contour, firing: int) -> Complexes:
    """The voltage on each termination over half that of the source behind the firing port's."""
    whole = _between_samplers(bench, connection, contour)
    ends = [
        reflection(port.resistance + port.firing_change * (number == firing))
        for number, port in enumerate(bench.ports, 1)
    ]
    for index, end in enumerate(ends):
        whole = seen_through(whole, index, Network(0, 1, 1, end))
    volts = whole[:, firing - 1] * (1 + np.array(ends))[:, None]
    volts[firing - 1] += 1
    return np.asarray(volts * (1 - ends[firing - 1]))


@lru_cache(maxsize=40)
def _curve(bench: Bench, connection: Connection, contour: Contour, receiving: int, firing: int) -> Curve:
    transfer = _transfer(bench, connection, contour, firing)[receiving - 1]
    if apart := abs(receiving - firing):
        s, leakage = contour.s, bench.leakage * (-0.5) ** (apart - 1)
        transfer = transfer + leakage * s / (s + _LEAKAGE_CORNER) * np.exp(-s * _LEAKAGE_DELAY)
    if connection.poles:
        transfer = transfer / (1 + contour.s * connection.poles[firing - 1])
    sampler = _blur(contour, bench.ports[receiving - 1].sampler_rise / GAUSSIAN_RISE)
    interval = max(bench.step_of(firing).rise_time / 32, 0.125 / contour.bandwidth)
    return contour.invert(_step(bench, contour, firing) * transfer * sampler, interval)
