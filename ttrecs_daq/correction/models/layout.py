"""Which ports a calibration covers, and what each of its captures is for."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ttrecs_daq.correction.capture import Route
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_daq.correction.models.standards import Kit, Reflect
from ttrecs_daq.errors import InputError

Model = Literal["solt", "quick"]
ADAPTER = "adapter_"
"""In front of a reflect standard's name: it was captured at the far end of the thru."""

_LEAST_DISTANCE = 0.1  # between two standards' reflections at DC


@dataclass(frozen=True)
class Layout:
    """`reflects` are by source and then by the name of their capture, as are those behind the `adapter`.

    `thrus` has the two ports of each thru's capture, the one on the thru's own port 1 first.
    """

    model: Model
    reflects: Mapping[int, Mapping[str, Reflect]]
    thrus: Mapping[str, tuple[int, int]]
    unknown_thru: bool
    adapter: Mapping[str, Reflect]

    @classmethod
    def of(cls, captured: Collection[str], kit: Kit, model: Model, unknown_thru: bool) -> "Layout":
        """Refuses a set that does not determine the error terms, and names what is missing."""
        if model not in ("solt", "quick"):
            raise InputError(f"{model!r} is no calibration model. Choose solt or quick.")
        names = _by_placement(captured, kit)
        thrus = {name: (on.ports[0], on.ports[1]) for on, name in names.items() if on.standard == "thru"}
        sources = sorted({on.ports[0] for on in names if on.standard in kit.reflects}) or [1]
        reflects = {port: _reflects_on(port, names, kit, model, len(sources) > 1) for port in sources}
        adapter = {
            name: kit.reflects[on.standard.removeprefix(ADAPTER)]
            for on, name in names.items()
            if on.standard.startswith(ADAPTER) and on.standard not in kit.reflects and unknown_thru
        }
        layout = cls(model, reflects, thrus, unknown_thru, adapter)
        layout._require_joined()
        if unknown_thru:
            layout._require_thru_determined()
        return layout

    @cached_property
    def sources(self) -> tuple[int, ...]:
        return tuple(self.reflects)

    @cached_property
    def ports(self) -> tuple[int, ...]:
        return tuple(sorted({*self.sources, *(port for ends in self.thrus.values() for port in ends)}))

    @cached_property
    def links(self) -> dict[Route, str]:
        """The routes that a thru gives directly, with the name of its capture."""
        return {
            (receiving, firing): name
            for name, ends in self.thrus.items()
            for firing, receiving in (ends, ends[::-1])
            if firing in self.reflects
        }

    @cached_property
    def detours(self) -> dict[Route, int]:
        """Each route that has no thru, with a source by way of which it is known. Earlier ones come first."""
        known, detours = set(self.links), {}
        wanted = [(port, firing) for firing in self.sources for port in self.ports if port != firing]
        for _ in self.ports:
            for receiving, firing in wanted:
                ways = [via for via in self.sources if {(receiving, via), (via, firing)} <= known]
                if ways and (receiving, firing) not in known:
                    detours[receiving, firing] = ways[0]
                    known.add((receiving, firing))
        return detours

    def reference(self, port: int) -> str:
        """The capture that the port's others are aligned on and taken from: the load, if there is one."""
        names = self.reflects[port]
        return next((name for name in names if Placement.of(name).standard == "load"), next(iter(names)))

    @cached_property
    def contrasts(self) -> dict[int, str]:
        return {port: self._contrast(port) for port in self.sources}

    def _contrast(self, port: int) -> str:
        """The earliest standard that is far from the reference at DC."""
        reflects = self.reflects[port]
        at_dc = {name: standard.at(np.zeros(1))[0, 0, 0] for name, standard in reflects.items()}
        reference = at_dc[self.reference(port)]
        distance = {name: abs(value - reference) for name, value in at_dc.items()}
        farthest = max(distance.values())
        if farthest < _LEAST_DISTANCE:
            raise InputError("The kit's reflect standards are all alike at DC, where a step has most energy.")
        return min(
            (name for name in reflects if distance[name] > farthest / 2), key=lambda n: reflects[n].delay
        )

    def _require_joined(self) -> None:
        for name, ends in self.thrus.items():
            if not set(ends) & set(self.sources):
                raise InputError(
                    f"{name} joins two ports that have no short, open and load. One end of a thru has to be "
                    "on a calibrated port with a step."
                )
        known = {*self.links, *self.detours}
        for firing in self.sources:
            for port in self.ports:
                if port != firing and (port, firing) not in known:
                    ends = min(firing, port), max(firing, port)
                    raise InputError(
                        f"No thru joins port {ends[0]} to port {ends[1]}, directly or by way of a port with "
                        f"a step. Capture {Placement('thru', ends).name}, or calibrate one port."
                    )

    def _require_thru_determined(self) -> None:
        if not self.thrus or self.model == "quick":
            raise InputError(
                "An unknown thru needs a full calibration with a thru, not a quick or one-port one."
            )
        if len(self.adapter) < 3 and (self.adapter or not any(map(self.fires_both_ways, self.thrus))):
            raise InputError(
                "With a step at one end only, an unknown thru has to be measured first. Put it on port "
                f"{self.sources[0]} and capture the short, open and load at its far end, as "
                f"{ADAPTER}short, {ADAPTER}open and {ADAPTER}load."
            )

    def fires_both_ways(self, thru: str) -> bool:
        return set(self.thrus[thru]) <= set(self.sources)


def _by_placement(captured: Collection[str], kit: Kit) -> dict[Placement, str]:
    ends = dict.fromkeys([*kit.reflects, *(ADAPTER + name for name in kit.reflects)], 1)
    ends |= {"thru": 2, "isolation": 0}
    names: dict[Placement, str] = {}
    for name in captured:
        on = Placement(name, (1,)) if name in kit.reflects else Placement.of(name)
        if on.standard not in ends:
            raise InputError(f"The kit '{kit.name}' does not define the captured standard {name!r}.")
        if not len(on.ports) == len(set(on.ports)) == ends[on.standard]:
            raise InputError(f"{name!r} names the wrong number of ports. Write short_p1, or thru_p1_p2.")
        if twin := names.get(on) or names.get(Placement(on.standard, on.ports[::-1])):
            raise InputError(f"{twin!r} and {name!r} are captures of the same connection. Keep one.")
        names[on] = name
    return names


def _reflects_on(
    port: int, names: Mapping[Placement, str], kit: Kit, model: Model, several: bool
) -> dict[str, Reflect]:
    wanted = ("short", "load") if model == "quick" else tuple(kit.reflects)
    present = [standard for standard in wanted if Placement(standard, (port,)) in names]
    if len(present) < min(len(wanted), 3):
        missing = " and the ".join(standard for standard in wanted[:3] if standard not in present)
        where = f" on port {port}" if several or port != 1 else ""
        raise InputError(
            f"The calibration has no capture of the {missing}{where}. Capture it with the same settings."
        )
    return {names[Placement(standard, (port,))]: kit.reflects[standard] for standard in present}
