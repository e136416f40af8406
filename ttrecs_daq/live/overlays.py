"""The traces that lie over the live one: held ones, and Touchstone files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Self

from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.errors import InputError, warn
from ttrecs_daq.report.chart import BLACK, Trace
from ttrecs_daq.report.frequency_charts import Spectrum
from ttrecs_daq.report.overlay import Overlay

# Black, magenta, olive and cyan: unlike each other, the live traces and the limits.
_COLOURS = (BLACK, "#d81b9c", "#8a8000", "#00b8d9")


@dataclass(frozen=True, eq=False)
class Held:
    """An overlay's traces for one view, by parameter. They share its colour."""

    impedance: Trace | None
    waves: Mapping[str, Trace]
    spectra: Mapping[str, Spectrum]

    @classmethod
    def of(cls, overlay: Overlay, names: Sequence[str], rise_time: float) -> Self:
        steps, known = overlay.steps(rise_time), [name for name in names if name in overlay.parameters]
        return cls(
            overlay.impedance(steps, names[0]) if names[0] in known else None,
            {name: overlay.response(steps, name) for name in known},
            {name: overlay.spectrum(name) for name in known},
        )


class Overlays:
    def __init__(self) -> None:
        self._overlays: dict[str, Overlay] = {}
        self._origins: dict[str, str] = {}  # by colour, which outlasts a change of label
        self._numbers = count(1)

    def listed(self) -> list[dict[str, str]]:
        return [
            {"label": label, "colour": overlay.colour, "origin": self._origins[overlay.colour]}
            for label, overlay in self._overlays.items()
        ]

    def add(self, result: Measurement | Tabulated, origin: str, label: str = "") -> None:
        """`origin` says when and how the trace was taken. Without a `label` it is numbered."""
        self.remove(label)
        taken = {overlay.colour for overlay in self._overlays.values()}
        colour = next((colour for colour in _COLOURS if colour not in taken), None)
        if colour is None:
            raise InputError(f"{len(_COLOURS)} traces are held already. Remove one.")
        numbered = (f"Held {number}" for number in self._numbers)
        label = label or next(name for name in numbered if name not in self._overlays)
        self._overlays[label], self._origins[colour] = Overlay(label, result, colour, dashed=False), origin

    def remove(self, label: str) -> None:
        self._overlays.pop(label, None)

    def rename(self, label: str, name: str) -> None:
        if not name or name == "Live" or (name != label and name in self._overlays):
            raise InputError("Give each held trace a name of its own.")
        renamed = (replace(one, label=name) if one.label == label else one for one in self._overlays.values())
        self._overlays = {overlay.label: overlay for overlay in renamed}

    def traces(self, like: Measurement, names: Sequence[str]) -> list[Held]:
        """Return each overlay's traces at the rise time of the live measurement `like`."""
        traces = []
        for overlay in self._overlays.values():
            try:
                traces.append(Held.of(_following(overlay, like), names, like.rise_time))
            except InputError as error:
                warn(f"{overlay.label} is not drawn. {error}")
            else:
                if not traces[-1].waves:
                    warn(f"{overlay.label} is not drawn: it has no S{names[0]}.")
        return traces


def _following(overlay: Overlay, like: Measurement) -> Overlay:
    """A held trace follows the view's rise time, band and planes, which keeps the two comparable.

    It keeps its own ports, pairs, symmetry, fixtures and gates. A file takes the view's pairs.
    """
    view = like.processing
    if isinstance(held := overlay.result, Measurement):
        planes = tuple(
            (view if port in like.port_numbers and port in held.port_numbers else held.processing).delay_at(
                port
            )
            for port in range(1, held.port_numbers[-1] + 1)
        )
        processing = replace(held.processing, rise_time=view.rise_time, fmax=view.fmax, port_delays=planes)
        return replace(overlay, result=replace(held, processing=processing, quiet=True))
    number = {port: index for index, port in enumerate(like.port_numbers, start=1)}
    return replace(overlay, pairs=[(number[positive], number[negative]) for positive, negative in view.pairs])
