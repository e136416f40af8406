"""An open bench: the scope, and the switch or the mock where there is one."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from ttrecs_daq.acquisition.bench_file import BenchFile, SwitchSection, read_bench
from ttrecs_daq.acquisition.operators import Action, Operator, Prompt, Quit
from ttrecs_daq.acquisition.simulated import SimulatedHands
from ttrecs_daq.acquisition.survey import has_step
from ttrecs_drivers import Connection, InstrumentError, Scope, open_scope, open_switch
from ttrecs_drivers.switch import Switch
from ttrecs_mocks import Simulation

_STEP_ATTEMPTS = 3
_STATIC_WARNING = (
    "Static discharge destroys a sampler. Wear a wrist strap, and short the centre conductor of each cable "
    "and device to ground before you connect it."
)


class Bench:
    """Made by `open_bench`, and passed to `calibrate`, `measure` and `verify`."""

    def __init__(
        self, file: BenchFile, scope: Scope, switch: Switch | None, hands: SimulatedHands | None
    ) -> None:
        self.file, self.scope, self.hands = file, scope, hands
        self._switch = switch
        self._step: tuple[str, str | None] | None = None
        self._warned_of_static = False

    @property
    def simulation(self) -> Simulation | None:
        """The mock of a simulated bench, on which to connect something else or inject a fault."""
        return self.hands.mock if self.hands else None

    def connect(self, prompt: Prompt, operator: Operator) -> Action:
        """Has the switch, the mock or else the operator make a connection."""
        route = self.file.route(prompt.subject, prompt.reversed)
        if self._switch and route:
            self._switch.route(route)
            return operator.connect(replace(prompt, made_by="switch"))
        if not self._warned_of_static:
            self._warned_of_static = True
            operator.tell(_STATIC_WARNING)
        if self.hands:
            self.hands.connect(prompt.subject, prompt.reversed)
            return operator.connect(replace(prompt, made_by="simulation"))
        return operator.connect(prompt)

    def stand_in(self, prompt: Prompt) -> str:
        """The mock's device, if it is another than the one that was asked for."""
        connected = self.simulation.connected.device if self.simulation else prompt.subject
        return "" if connected == prompt.subject else connected

    def switch_step_on(self, tdr: str, tdt: str | None, operator: Operator) -> None:
        """Where the driver cannot do it, the operator is asked, and a record has to show the step."""
        if self._step != (tdr, tdt):
            if request := self.scope.switch_step_on(tdr, tdt):
                self._step_by_hand(request, tdr, operator)
            self._step = tdr, tdt

    def _step_by_hand(self, request: str, channel: str, operator: Operator) -> None:
        for _ in range(_STEP_ATTEMPTS):
            if self.simulation:
                self.simulation.set_front_panel_step()
            if not operator.confirm(f"{request} Is the step on?"):
                raise Quit
            if has_step(self.scope, channel):
                return
            operator.tell(f"There is no step on channel {channel}.")
        raise InstrumentError(
            f"{self.scope.identity.model}: there is no step on channel {channel}. {request}"
        )


@contextmanager
def open_bench(bench: str | Path | BenchFile, transcript: str | Path | None = None) -> Iterator[Bench]:
    """Connects to a bench, given by its file, a shipped bench's name or the scope's VISA resource name.

    A simulated bench is started first. All bus traffic is added to the file `transcript`.
    """
    file = bench if isinstance(bench, BenchFile) else read_bench(bench)
    log = Path(transcript) if transcript else None
    with reach(file, log) as (connection, hands), ExitStack() as stack:
        scope = stack.enter_context(open_scope(connection, file.driver, file.setup))
        switch = stack.enter_context(connect_switch(file.switch, hands, log)) if file.switch else None
        yield Bench(file, scope, switch, hands)


def connect_switch(section: SwitchSection, hands: SimulatedHands | None, transcript: Path | None) -> Switch:
    connection = section.connection(transcript)
    if hands:
        connection = replace(connection, resource=hands.start_switch(), visa_library="@py")
    return open_switch(connection)


@contextmanager
def reach(
    file: BenchFile, transcript: Path | None, port: int = 0
) -> Iterator[tuple[Connection, SimulatedHands | None]]:
    """The way to the bench's scope. A mock is served on `port` for as long as the block lasts."""
    connection = file.connection(transcript)
    if file.simulation is None:
        yield connection, None
        return
    hands = SimulatedHands(file.simulation, file.channels, port)
    with hands.mock as mock:
        yield replace(connection, resource=mock.resource, adapter=mock.interface, visa_library="@py"), hands
