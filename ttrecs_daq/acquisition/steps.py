"""What a job will ask for, in order. A plan is data, so it can be listed and checked with no instrument."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ttrecs_daq.acquisition.operators import Part, Prompt
from ttrecs_daq.acquisition.port_set import TDR_TDT, PortSet, listed
from ttrecs_daq.acquisition.sines import sine_steps
from ttrecs_daq.correction.models.ports import reversal
from ttrecs_daq.correction.models.standards import Kit
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.wiring import FarEnd, Kind
from ttrecs_daq.errors import InputError


def calibration_steps(
    kit: Kit,
    port_set: PortSet = TDR_TDT,
    *,
    one_port: bool = False,
    quick: bool = False,
    isolation: bool = True,
    unknown_thru: bool = False,
    timebase: bool = False,
) -> dict[str, Prompt]:
    """The fewest connections, by the names of their captures.

    One kit goes from source to source. The isolation follows while the last load is still on. Then the
    thru visits the ports, with one end staying on each time. Sines come last.
    """
    port_set = port_set.select(None, one_port)
    reflects = ["short", "load"] if quick else list(kit.reflects)
    prompts = [standard_prompt(kit, port_set, name, port) for port in port_set.sources for name in reflects]
    hub = port_set.sources[0]
    thrus = [standard_prompt(kit, port_set, "thru", *ends) for ends in _thru_ends(port_set, unknown_thru)]
    if unknown_thru and (quick or not thrus):
        raise InputError("An unknown thru needs a full calibration with a thru, not a quick or one-port one.")
    if isolation and thrus:
        loads = tuple(Part("load", (port,)) for port in port_set.ports)
        if len(port_set.sources) > 1:
            text = f"For the isolation, end {listed(port_set.ports)} with a load each."
            prompts.append(
                Prompt(subject="isolation", text=text, parts=loads, firing=port_set.sources, can_skip=True)
            )
        else:  # the load's capture holds every leakage path already
            index, others = reflects.index("load"), [port for port in port_set.ports if port != hub]
            more = "a second load" if len(others) == 1 else "a load each"
            text = f"{prompts[index].text} For the isolation, end {listed(others)} with {more}."
            prompts[index] = replace(prompts[index], text=text, parts=loads, can_skip=True)
    if unknown_thru:
        thrus = [replace(thru, text=_adapter_text(thru, thru is thrus[0], port_set)) for thru in thrus]
    if unknown_thru and len(port_set.sources) == 1:  # reciprocity needs a step at each end
        prompts += [_adapter_prompt(kit, port_set, name) for name in ("short", "open", "load")]
    steps = {prompt.subject: prompt for prompt in (*prompts, *thrus)}
    return steps | sine_steps(hub) if timebase else steps


def _thru_ends(port_set: PortSet, unknown_thru: bool) -> list[tuple[int, int]]:
    """From the first source to each other port, which keeps an unknown adapter the same way round.

    On four ports the two lines of a pair, 1-3 and 2-4, get a thru each if they can. Their skew then rests
    on two thrus' errors in place of three.
    """
    if len(port_set.ports) == 4 and port_set.sources[:2] == (1, 2) and not unknown_thru:
        return [(1, 3), (1, 2), (2, 4)]
    hub = port_set.sources[0]
    return [(hub, port) for port in port_set.ports if port != hub]


def _adapter_text(thru: Prompt, is_first: bool, port_set: PortSet) -> str:
    """An adapter need not be the same from both ends, so it stays on its port."""
    near, far = thru.parts[0].ports
    if is_first and len(port_set.sources) > 1:
        return f"Join port {near} to port {far} with the thru adapter."
    return f"Leave the adapter on port {near}, and connect port {far} to its far end."


def _adapter_prompt(kit: Kit, port_set: PortSet, standard: str) -> Prompt:
    port, part = port_set.sources[0], _labelled(kit, standard)
    adapter = (
        f"Connect the thru adapter to port {port}"
        if standard == "short"
        else f"Leave the adapter on port {port}"
    )
    return Prompt(
        subject=port_set.name(f"adapter_{standard}", port),
        text=f"{adapter}, and put {part} on its far end.",
        parts=(Part("thru", (port,), end=standard),),
        firing=(port,),
    )


def _labelled(kit: Kit, standard: str) -> str:
    label = kit.standards[standard].label
    return f"the {standard} [{label}]" if label else f"the {standard}"


def standard_prompt(kit: Kit, port_set: PortSet, standard: str, *ports: int) -> Prompt:
    part = _labelled(kit, standard)
    if standard == "thru":
        way_round = f", its own port 1 on port {ports[0]}" if isinstance(kit.thru, Tabulated) else ""
        text = f"Join port {ports[0]} to port {ports[1]} with {part}{way_round}."
    else:
        text = f"Connect {part} to port {ports[0]}."
    name = port_set.name(standard, *ports)
    return Prompt(subject=name, text=text, parts=(Part(standard, ports),), firing=port_set.firing(ports))


def shortcut_keywords(far_end: FarEnd) -> dict[str, Any]:
    return {"symmetric": far_end is FarEnd.SYMMETRIC, "forward_only": far_end is FarEnd.UNKNOWN}


@dataclass(frozen=True)
class Hookup:
    """How a DUT goes on the bench: on the ports of `port_set`, whose `pairs` are the bench's port numbers."""

    port_set: PortSet
    far_end: FarEnd
    pairs: Sequence[tuple[int, int]] = ()

    @classmethod
    def of(
        cls,
        calibrated: PortSet,
        ports: Sequence[int] | None = None,
        pairs: Sequence[tuple[int, int]] = (),
        one_port: bool = False,
        symmetric: bool = False,
        forward_only: bool = False,
    ) -> "Hookup":
        """Without `ports` the DUT is on those of its pairs, or else on all."""
        if one_port + symmetric + forward_only > 1:
            raise InputError("Give only one of one-port, symmetric and forward-only.")
        paired = sorted({port for pair in pairs for port in pair})
        port_set = calibrated.select((paired or None) if ports is None else ports, one_port)
        count = len(port_set.ports)
        if unused := set(paired) - set(port_set.ports):
            raise InputError(
                f"A pair is on {listed(sorted(unused))}, and the DUT only on {listed(port_set.ports)}."
            )
        if symmetric or forward_only:
            if len(calibrated.ports) == 1:
                raise InputError("A two-port needs a calibration with a thru, and this one has none.")
            if count != 2:
                raise InputError(
                    "Symmetric and forward-only are for a two-port. Name its two ports (--ports)."
                )
            return cls(port_set, FarEnd.SYMMETRIC if symmetric else FarEnd.UNKNOWN, pairs)
        if count > 2 * len(port_set.sources):
            raise InputError(
                f"A {count}-port needs a step on at least two of its ports. Measure it two ports at a time "
                "(--ports), with loads on the others."
            )
        return cls(port_set, FarEnd.MEASURED, pairs)

    @property
    def kind(self) -> Kind:
        return self.far_end.kind(len(self.port_set.ports))

    @property
    def keywords(self) -> dict[str, Any]:
        """Those that make `measure` connect a DUT in this way."""
        return {"ports": self.port_set.ports, **shortcut_keywords(self.far_end)}

    def steps(self, name: str) -> dict[str, Prompt]:
        """`forward`, and `reverse` if a port of the DUT has yet to meet a step."""
        if not name.strip():
            raise InputError("The DUT has no name. Give it one, such as its serial number.")
        ports, sources = self.port_set.ports, self.port_set.sources
        if self.far_end is not FarEnd.MEASURED:
            return {"forward": self._prompt(name, ports, sources[:1])}
        steps = {"forward": self._prompt(name, ports, sources)}
        if moves := reversal(ports, sources):
            steps["reverse"] = self._prompt(name, tuple(moves.get(port, port) for port in ports), sources)
        return steps

    def _prompt(self, name: str, ports: tuple[int, ...], firing: tuple[int, ...]) -> Prompt:
        ends = {home: f"its port {number}" for number, home in enumerate(self.port_set.ports, start=1)}
        for number, pair in enumerate(self.pairs, start=1):
            for sign, home in zip("+-", pair, strict=True):
                ends[home] += f" (pair {number}, {sign})" if len(self.pairs) > 1 else f" ({sign})"
        where = ", ".join(
            f"{end} to port {port}" for port, end in sorted(zip(ports, ends.values(), strict=True))
        )
        reversed = ports != self.port_set.ports
        verb = "Reverse" if reversed else "Connect"
        text = f"{verb} {name}: {where}." if len(ports) > 1 else f"{verb} {name} to port {ports[0]}."
        return Prompt(subject=name, text=text, parts=(Part(name, ports),), firing=firing, reversed=reversed)
