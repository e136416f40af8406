"""An open bench: the scope, and the switch or the mock where there is one."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar, cast

from ttrecs_daq.acquisition.bench_file import BenchFile, SwitchSection, read_bench
from ttrecs_daq.acquisition.operators import Action, Operator, Prompt, Quit
from ttrecs_daq.acquisition.running_mock import bench_file_of
from ttrecs_daq.acquisition.simulated import SimulatedHands
from ttrecs_daq.acquisition.survey import has_step
from ttrecs_daq.correction.models.placement import Placement
from ttrecs_drivers import Connection, InstrumentError, Scope, open_scope, open_switch, select_step
from ttrecs_drivers.switch import Switch
from ttrecs_mocks import Simulation

_P = ParamSpec("_P")
_R = TypeVar("_R")
_STEP_ATTEMPTS = 3
_STATIC_WARNING = (
    "Static discharge destroys a sampler. Wear a wrist strap, and short the centre conductor of each cable "
    "and DUT to ground before you connect it."
)


class Bench:
    """An open bench, as `open_bench` yields it. Pass it to `calibrate`, `measure` and `verify`.

    Attributes
    ----------
    file : BenchFile
        The bench file's settings.
    scope : ttrecs_drivers.Scope
        The driver, with the scope's `identity` and `limits`.
    simulation : ttrecs_mocks.Simulation or None
        The mock of a simulated bench.
    """

    def __init__(
        self, file: BenchFile, scope: Scope, switch: Switch | None, hands: SimulatedHands | None
    ) -> None:
        self.file, self.scope, self.hands = file, scope, hands
        self._switch = switch
        self._step: tuple[int | None, Mapping[int, str]] | None = None
        self._warned_of_static = scope.limits.real_time  # it has no sampler

    @property
    def simulation(self) -> Simulation | None:
        """The mock of a simulated bench, on which to connect something else or inject a fault."""
        return self.hands.mock if self.hands else None

    def connect(self, prompt: Prompt, operator: Operator) -> Action:
        """Has the switch, the mock or else the operator make a connection."""
        if self.route(prompt.subject, prompt.reversed):
            return operator.connect(replace(prompt, made_by="switch"))
        if not self._warned_of_static:
            self._warned_of_static = True
            operator.tell(_STATIC_WARNING)
        if self.hands:
            # A standard's name says where it goes. A DUT's does not.
            ports = [port for part in prompt.parts if part.name == prompt.subject for port in part.ports]
            self.hands.connect(prompt.subject, ports=ports)
            return operator.connect(replace(prompt, made_by="simulation"))
        return operator.connect(prompt)

    def route(self, subject: str, reversed: bool = False) -> bool:
        """Has the switch make a connection, and says whether it has a route for it."""
        commands = self.file.route(subject, reversed)
        if self._switch and commands:
            self._switch.route(commands)
        return bool(self._switch and commands)

    def stand_in(self, prompt: Prompt) -> str:
        """The mock's device, if it is not the one that was asked for."""
        connected = self.simulation.connected.device if self.simulation else prompt.subject
        return "" if Placement.of(connected) == Placement.of(prompt.subject) else connected

    @property
    def firing(self) -> int | None:
        """The port whose step was last switched on."""
        return self._step[0] if self._step else None

    def fire(self, port: int | None, channels: Mapping[int, str], operator: Operator) -> bool:
        """Switches on the step of `port` alone, or none for a sine. `channels` are those in use, by port.

        Where the driver cannot do it, the operator is asked, and a record has to show the step. That
        changes the scope's settings, and True is returned.
        """
        if self._step == (port, channels):
            return False
        self._step = None
        named = {number: name for number, name in enumerate(self.file.channels, start=1) if name}
        named |= channels
        sources = [named[source] for source in self.file.port_set.sources]
        receivers = [name for name in channels.values() if name not in sources]
        channel = None if port is None else channels[port]
        if request := select_step(self.scope, channel, sources, receivers):
            self._step_by_hand(request, port, channel, operator)
        self._step = port, dict(channels)
        return request is not None

    def switch_step_on(self, tdr: str, tdt: str | None, operator: Operator) -> None:
        """`fire` for a bench with one step, by the names of its TDR and TDT channels."""
        self.fire(1, {1: tdr} if tdt is None else {1: tdr, 2: tdt}, operator)

    def doubt_step(self) -> None:
        """Makes the next `fire` switch the steps, or ask for them, afresh."""
        self._step = None

    def _step_by_hand(self, request: str, port: int | None, channel: str | None, operator: Operator) -> None:
        for _ in range(_STEP_ATTEMPTS):
            if self.simulation:
                self.simulation.set_front_panel_step(port is not None, port or 1)
            if not operator.confirm(f"{request} Is the step {'on' if channel else 'off'}?"):
                raise Quit
            if channel is None or has_step(self.scope, channel):
                return
            operator.tell(f"There is no step on channel {channel}.")
        cure = "" if port == 1 else " If that channel has none, give it `step: no` in the bench file."
        raise InstrumentError(
            f"{self.scope.identity.model}: there is no step on channel {channel}. {request}{cure}"
        )


@contextmanager
def open_bench(
    bench: str | Path | BenchFile | Simulation, transcript: str | Path | None = None
) -> Iterator[Bench]:
    """Connect to a bench for as long as a ``with`` block lasts.

    Parameters
    ----------
    bench : str, Path or ttrecs_mocks.Simulation
        A bench file, a shipped bench's name like ``"sim"``, a scope's VISA resource name, or a mock that
        is running, like the one from the pytest fixture ``ttrecs_sim``. A simulated bench is started first.
    transcript : str or Path, optional
        A file to which all bus traffic is added.

    Yields
    ------
    Bench
        To pass to `calibrate`, `measure` and `verify`.
    """
    running = bench if isinstance(bench, Simulation) else None
    if isinstance(bench, Simulation):
        bench = bench_file_of(bench)
    file = bench if isinstance(bench, BenchFile) else read_bench(bench)
    log = Path(transcript) if transcript else None
    with reach(file, log, running=running) as (connection, hands), ExitStack() as stack:
        scope = stack.enter_context(open_scope(connection, file.driver, file.setup))
        switch = stack.enter_context(connect_switch(file.switch, hands, log)) if file.switch else None
        yield Bench(file.for_scope(scope.identity.model, scope.limits.real_time), scope, switch, hands)


_AnyBench = Bench | Simulation | str | Path


def on_any_bench(
    job: Callable[Concatenate[Bench, _P], _R],
) -> Callable[Concatenate[_AnyBench, _P], _R]:
    """Lets a public function take what `open_bench` does, such as a running mock, in place of a `Bench`."""

    @wraps(job)
    def run(bench: _AnyBench, *arguments: _P.args, **options: _P.kwargs) -> _R:
        with nullcontext(bench) if isinstance(bench, Bench) else open_bench(bench) as opened:
            return job(opened, *arguments, **options)

    run.__annotations__ = job.__annotations__ | {"bench": _AnyBench}
    return cast("Callable[..., _R]", run)  # `bench` stays a keyword too


def connect_switch(section: SwitchSection, hands: SimulatedHands | None, transcript: Path | None) -> Switch:
    connection = section.connection(transcript)
    if hands:
        connection = replace(connection, resource=hands.start_switch(), visa_library="@py")
    return open_switch(connection)


@contextmanager
def reach(
    file: BenchFile, transcript: Path | None, port: int = 0, running: Simulation | None = None
) -> Iterator[tuple[Connection, SimulatedHands | None]]:
    """The way to the bench's scope. A mock is served on `port` for as long as the block lasts."""
    connection = file.connection(transcript)
    if file.simulation is None:
        yield connection, None
        return
    section = file.simulation.with_coupler(file.pulser.coupler if file.pulser else None)
    hands = SimulatedHands(section, file.channels, port, file.port_set.sources, running)
    with nullcontext(running) if running else hands.mock as mock:
        yield replace(connection, resource=mock.resource, adapter=mock.interface, visa_library="@py"), hands
