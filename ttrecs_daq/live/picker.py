"""What is on the ports, where the page can change that: on a simulated bench, or through a switch."""

from collections.abc import Sequence

from ttrecs_daq.acquisition.bench import Bench
from ttrecs_daq.errors import InputError
from ttrecs_daq.live.board import Board


class Picker:
    """`dut` is the device that the user picked last, to which the bench returns after a job."""

    def __init__(self, board: Board, bench: Bench, dut: str = "") -> None:
        self._board, self._bench = board, bench
        section = bench.file.simulation
        self._routed, self._loose = "", False
        self.dut = dut or (section and (section.default_device or next(iter(section.devices), ""))) or ""

    def connect(self, device: str, ports: Sequence[int] | None, loose: bool = False) -> None:
        hands = self._bench.hands
        if hands and hands.mock.has(device):
            part = hands.mock.devices.get(device)
            # A one-port goes on each of the ports, and anything else on as many as it has.
            its_ports = ports[: part.ports] if ports and part and part.ports > 1 else ports
            try:
                hands.mock.connect(device, ports=its_ports, unstable=loose)
            except ValueError as error:
                raise InputError(f"{device} cannot be connected: {error}.") from error
        elif not self._bench.route(device):
            raise InputError(f"The bench cannot connect {device!r}. Choose from the list.")
        self.show(device, loose)

    def pick(self, device: str, ports: Sequence[int] | None, loose: bool = False) -> None:
        """Connects a DUT. On a simulated bench it stands in for any serial that the bench does not know."""
        self.connect(device, ports, loose)
        self.dut = device
        if self._bench.hands:
            self._bench.hands.picked = device

    def return_to_dut(self, ports: Sequence[int] | None) -> None:
        """A real switch is moved only when somebody asks."""
        if self._bench.hands and self.dut:
            self.pick(self.dut, ports, self._loose)
        else:
            self.show(self._routed)

    def show(self, routed: str, loose: bool = False) -> None:
        """`routed` is the switch's route. A mock is asked what it has on."""
        mock, switch = self._bench.simulation, self._bench.file.switch
        self._routed, self._loose = routed, loose
        devices = list(mock.devices if mock else switch.routes if switch else ())
        connected = mock.connected.device if mock else routed
        ports = mock.devices[connected].ports if mock and connected in mock.devices else 0
        self._board.post(
            "picker", {"devices": devices, "connected": connected, "ports": ports, "loose": loose}
        )
