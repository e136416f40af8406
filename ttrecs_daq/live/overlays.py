"""The traces that lie over the live one: held ones, and Touchstone files."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.live.charts import Held
from ttrecs_daq.report.chart import BLACK, SKY
from ttrecs_daq.report.overlay import Overlay

_COLOURS = (BLACK, SKY, "#8c6d31", "#7a4fd0")


class Overlays:
    def __init__(self) -> None:
        self._overlays: dict[str, Overlay] = {}
        self._numbers = count(1)

    def listed(self) -> list[dict[str, str]]:
        return [{"label": label, "colour": overlay.colour} for label, overlay in self._overlays.items()]

    def add(self, result: Measurement | Tabulated, label: str = "") -> None:
        self.remove(label)
        free = [
            colour
            for colour in _COLOURS
            if colour not in {overlay.colour for overlay in self._overlays.values()}
        ]
        if not free:
            raise InputError(f"{len(_COLOURS)} traces are held already. Remove one.")
        label = label or f"Held {next(self._numbers)}"
        self._overlays[label] = Overlay(label, result, free[0], dashed=isinstance(result, Tabulated))

    def remove(self, label: str) -> None:
        self._overlays.pop(label, None)

    def traces(self, like: Measurement, names: Sequence[str]) -> list[Held]:
        """With the rise time and the pairs of the live view, and a held trace with its planes too."""
        traces = []
        for overlay in self._overlays.values():
            try:
                traces.append(Held.of(_as(overlay, like), names, like.rise_time))
            except InputError as error:
                warn(f"{overlay.label} is not drawn. {error}")
            else:
                if not traces[-1].waves:
                    warn(f"{overlay.label} is not drawn: it has no S{names[0]}.")
        return traces


def _as(overlay: Overlay, like: Measurement) -> Overlay:
    if isinstance(held := overlay.result, Measurement):
        return replace(
            overlay, result=replace(held, processing=like.processing, symmetric=like.symmetric, quiet=True)
        )
    number = {port: index for index, port in enumerate(like.port_numbers, start=1)}
    return replace(
        overlay, pairs=[(number[positive], number[negative]) for positive, negative in like.processing.pairs]
    )
