"""A channel with its equalizers and its pattern: the eye's figures, and how far errors may move them."""

import numpy as np

from ttrecs_daq.correction.arrays import Complex, Real
from ttrecs_daq.design.channel import Channel
from ttrecs_daq.design.equalizers import Equalizers
from ttrecs_daq.design.openings import (
    Contour,
    after_dfe,
    best_sample,
    cursors,
    lags,
    pattern_traces,
    worst_case,
)
from ttrecs_daq.design.pulse import PHASES, PulseGrid, continued

_DRAWS, _DRAWS_FOR_A_FILE, _AT_ONCE = 200, 60, 20  # a file has few errors, and a long pulse response
_CRITICAL = (
    16  # traces of each level, at each offset and on each side: errors can bring no others to the fore
)
_MOST_SHOWN = 300  # traces
_STANDS_OUT = 4.0  # times the noise of a sample
_SPARE = 1.5  # times as long as the pulse stands out of the noise, it is still taken as it is


class Link:
    """`pulse` is the response to one symbol ahead of the DFE, and `sample` the index of its main cursor.

    `figures` are the pattern's height, its width in unit intervals, and the worst-case height.
    """

    def __init__(
        self,
        channel: Channel,
        grid: PulseGrid,
        equalizers: Equalizers,
        polarity: int,
        symbols: np.typing.NDArray[np.intp],
    ) -> None:
        self._channel, self._grid, self._symbols, self._dfe = channel, grid, symbols, equalizers.dfe
        self._filter = polarity * equalizers.response(grid.frequency, grid.rate)
        self._levels = int(symbols.max()) + 1
        self._random = np.random.default_rng(0)  # so that one measurement always gives the same bounds
        self._whole = self._pulses(continued(channel.transmission))
        self._starts = self._block_starts()
        self.pulse = self._settled(self._whole)
        self.sample = best_sample(self.pulse, self._levels, self._dfe)[0]

        table, volts = self._cursors(self.pulse), symbols / (self._levels - 1) - 0.5
        self._traces = pattern_traces(table, lags(table, self.sample), volts)
        self.contour = Contour.of(self._traces, symbols, table[0])
        self._critical = self._outermost(_CRITICAL)
        self._neighbours = volts[(self._critical[:, None] - lags(table, self.sample)) % len(volts)]
        self.figures = self._figures(self.pulse)

    def shown_traces(self) -> Real:
        """Of a long pattern, those that bound the eye and the picture, and a sample of the others."""
        some = np.arange(0, len(self._traces), -(-len(self._traces) // _MOST_SHOWN))
        return self._traces[np.union1d(self._outermost(1), some)]

    def uncertainties(self) -> tuple[Real, Real]:
        """The 95 % bounds of the `figures` and of the `pulse`.

        The errors of the transmission are drawn many times, and the eye is worked out anew for each: its
        figures are no linear function of them. What lies above the band is a guess, so all that it changes
        is added.
        """
        figures, variance = [], np.zeros(len(self.pulse))
        draws = _DRAWS if self._channel.dut.measurement else _DRAWS_FOR_A_FILE
        for _ in range(draws // _AT_ONCE):
            errors = self._settled(self._pulses(self._channel.drawn_errors(_AT_ONCE, self._random)))
            figures += [self._figures(self.pulse + error) for error in errors]
            variance += np.sum(errors**2, axis=0) / draws
        drawn = np.quantile(np.abs(figures - self.figures), 0.95, axis=0)
        cut = self._settled(self._pulses(self._channel.transmission))
        band = np.hypot(1.96 * np.sqrt(variance), cut - self.pulse)
        return np.hypot(drawn, self._figures(cut) - self.figures), band

    def _pulses(self, transmissions: Complex) -> Real:
        return self._grid.pulses(self._grid.spectra(transmissions) * self._filter)

    def _block_starts(self) -> np.typing.NDArray[np.intp]:
        """Where a measured pulse is lost in noise, it is averaged over blocks of unit intervals that double
        in length. A slow tail then still counts in full, but the noise does not add up in the worst case.
        """
        count = self._grid.symbols
        if not self._channel.dut.measurement:
            return np.arange(count)
        noise = self._pulses(self._channel.drawn_noise(_AT_ONCE, self._random))
        level = np.sqrt(np.mean(noise.reshape(_AT_ONCE, count, PHASES) ** 2, axis=(0, 2)).max())
        sizes = np.abs(self._whole).reshape(count, PHASES).max(axis=1)
        peak, clear = int(np.argmax(sizes)), np.flatnonzero(sizes >= min(_STANDS_OUT * level, sizes.max()))
        first, last = (peak + int(_SPARE * (end - peak)) for end in (clear[0] - 2, clear[-1] + self._dfe + 2))
        doubling = 2 ** np.arange(count.bit_length() + 1)
        return np.unique(np.r_[first - doubling, first:last, last + doubling - 1].clip(0, count - 1))

    def _settled(self, pulses: Real) -> Real:
        rows = pulses.reshape(*pulses.shape[:-1], -1, PHASES)
        lengths = np.diff(np.r_[self._starts, rows.shape[-2]])
        means = np.add.reduceat(rows, self._starts, axis=-2) / lengths[:, None]
        return np.repeat(means, lengths, axis=-2).reshape(pulses.shape)

    def _cursors(self, pulse: Real) -> Real:
        return cursors(after_dfe(pulse, self.sample, self._dfe), self.sample)

    def _outermost(self, count: int) -> np.typing.NDArray[np.intp]:
        """The symbols whose traces are, somewhere, among the `count` lowest or highest of their level."""
        found = []
        for level in range(self._levels):
            own = np.flatnonzero(self._symbols == level)
            order = own[np.argsort(self._traces[own], axis=0)]
            found += [order[:count], order[-count:]]
        return np.unique(np.concatenate(found))

    def _figures(self, pulse: Real) -> Real:
        table = self._cursors(pulse)
        contour = Contour.of(self._neighbours @ table, self._symbols[self._critical], table[0])
        return np.array([contour.height, contour.width, worst_case(table, self._levels).max()])
