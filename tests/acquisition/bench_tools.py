"""Simulated benches and a scripted operator, for the tests of work at the bench."""

import numpy as np
import yaml

from ttrecs_daq.acquisition.operators import Unattended

LINE = {"kind": "line", "impedance": "40 ohm", "delay": "300 ps"}
BY_HAND = {
    "window": {"start": "25.5 ns", "span": "8 ns", "points": 1024},
    "tdr": {"range": "560 mV", "offset": "200 mV"},
}


def write_bench(folder, name="bench.yaml", simulation=None, **keys):
    """A seeded simulated bench whose default device is `line`."""
    content = {"averages": 256, "sweeps": 2, **keys}
    content["simulation"] = {"seed": 1, "devices": {"line": LINE}, **(simulation or {})}
    path = folder / name
    path.write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")
    return path


def line_s(frequency, impedance=40.0, delay=300e-12):
    """The textbook S-parameters of a lossless line between 50 ohm ports."""
    rho, turn = (impedance - 50) / (impedance + 50), np.exp(-2j * np.pi * frequency * delay)
    s11, s21 = np.array([rho * (1 - turn**2), turn * (1 - rho**2)]) / (1 - (rho * turn) ** 2)
    return np.array([[s11, s21], [s21, s11]]).transpose(2, 0, 1)


def line_error(measurement, **line):
    """The rms error to 10 GHz."""
    inside = measurement.frequency <= 10e9
    error = measurement.s[inside] - line_s(measurement.frequency[inside], **line)
    return np.sqrt(np.mean(np.abs(error) ** 2))


def write_line(path, frequency, **line):
    s = line_s(frequency, **line).transpose(0, 2, 1).reshape(-1, 4)
    np.savetxt(path, np.column_stack([frequency, s.copy().view(float)]), header="Hz S RI R 50")
    return path


class Scripted(Unattended):
    """`actions` and `decisions` give, by the number of the prompt or review, what it does that is unusual.

    An action is an answer, or a function that is called with the mock before the capture.
    """

    def __init__(self, bench, actions=None, decisions=None, agrees=True):
        self._mock, self._agrees = bench.simulation, agrees
        self._actions, self._decisions = actions or {}, decisions or {}
        self.prompts, self.reviews, self.told, self.asked, self.counts = [], [], [], [], []

    @property
    def subjects(self):
        return [prompt.subject for prompt in self.prompts]

    def refusals(self, review):
        return " ".join(
            finding.message for finding in self.reviews[review - 1] if finding.severity == "refused"
        )

    def tell(self, message):
        self.told.append(message)

    def confirm(self, question):
        self.asked.append(question)
        return self._agrees

    def connect(self, prompt):
        self.prompts.append(prompt)
        action = self._actions.get(len(self.prompts), "capture")
        if callable(action):
            action(self._mock)
            return "capture"
        return action

    def progress(self, done, total):
        self.counts.append((done, total))

    def review(self, prompt, sweeps, findings):
        self.reviews.append(findings)
        return self._decisions.get(len(self.reviews), "accept")


def use(name, **manner):
    return lambda mock: mock.connect(name, **manner)
