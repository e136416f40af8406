"""A pulser, a cable and a real-time scope, solved in closed form in the frequency domain."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ttrecs_daq.correction.capture import Capture

NS, PS = 1e-9, 1e-12
# Reflection and transmission. None is the DUT: 300 ps of 75 ohm line, with port 2 behind it.
PARTS = {
    "short": (-1, 0),
    "open": (1, 0),
    "load": (0, 0),
    "thru": (0, 1),
    "75 ohm": (0.2, 0),
    "33 ohm": (-0.2, 0),
    "padded short": (-0.5, 0),
    "padded open": (0.5, 0),
    "pad": (0, 0.5),
}


def line(frequency, impedance=75.0, delay=300 * PS):
    rho, phase = (impedance - 50) / (impedance + 50), np.exp(-2j * np.pi * frequency * delay)
    return np.array([rho * (1 - phase**2), (1 - rho**2) * phase]) / (1 - (rho * phase) ** 2)


@dataclass(frozen=True)
class Pulser:
    """On at `on` for `width`, and again every `period`. The scope is `back` from it."""

    width: float = 1.0
    period: float = 2.0
    on: float = 0.5 * NS
    rise: float = 100 * PS
    fall: float | None = None
    height: float = 0.2
    resistance: float = 50.0
    cable: float = 0.5 * NS
    back: float = 0.0
    interval: float = 20 * PS
    points: int = 500
    noise: float = 150e-6
    offset: float = 3e-3
    drift: float = 2 * PS

    def capture(self, part, seed=0, two_port=False):
        random = np.random.default_rng([seed, *part.encode()])
        size = 16 * self.points
        time = self.interval * (np.arange(size) - size // 4) - self.on - random.normal(0, self.drift)
        source = sum(
            ndtr((time - k * self.period) * 2.563 / self.rise)
            - ndtr((time - k * self.period - self.width) * 2.563 / (self.fall or self.rise))
            for k in range(-1, 8)
        )
        frequency = np.fft.rfftfreq(2 * size, self.interval)
        cable, back = (np.exp(-2j * np.pi * frequency * delay) for delay in (self.cable, self.back))
        if part == "cable end":
            s11, s21 = cable**5, 0
        else:
            s11, s21 = line(frequency) if part == "dut" else PARTS[part]
        match = (self.resistance - 50) / (self.resistance + 50) * back**2
        wave = np.fft.rfft(np.diff(source, prepend=source[0]), 2 * size) / (1 - match * s11 * cable**2)
        records = np.cumsum(np.fft.irfft([wave * (1 + s11 * cable**2), wave * s21 * cable**2]), axis=1)
        records = self.height * records[:, size // 4 :][:, : self.points] + self.offset
        tdr, tdt = records + random.normal(0, self.noise, records.shape)
        return Capture(0.0, self.interval, tdr, tdt if two_port else None, f"{part}.csv")

    def standards(self, seed=0, two_port=False):
        names = ("short", "open", "load", "thru")[: 4 if two_port else 3]
        return {name: self.capture(name, seed, two_port) for name in names}


KINDS = ("step", "square wave", "impulse", "impulse train")


def random_pulser(seed):
    """Each of `KINDS` in turn: four from 50 ohm, four from 25 to 45 ohm, four from 60 to 150 ohm."""
    random = np.random.default_rng(seed)
    uniform, kind = random.uniform, KINDS[seed % 4]
    rise, height = uniform(60, 250) * PS, uniform(0.1, 2) * random.choice([-1, 1])
    half_period, width = uniform(7, 12) * NS, uniform(0.5, 1.5) * rise
    timing = {
        "step": {},
        "square wave": {"width": half_period, "period": 2 * half_period},
        "impulse": {"width": width},
        "impulse train": {"width": width, "period": uniform(9, 13) * NS},
    }
    return Pulser(
        **timing[kind],
        on=uniform(0.6, 1.5) * NS,
        rise=rise,
        height=height,
        resistance=(50.0, uniform(25, 45), uniform(60, 150))[seed // 4 % 3],
        cable=uniform(0.5, 1.0) * NS,
        back=random.choice([0, uniform(0, 0.3) * NS]),
        points=800,
        noise=abs(height) * 10 ** uniform(-3.7, -2.5),
        offset=uniform(-0.1, 0.1),
    )
