"""A mock that the caller has started, such as the pytest fixture's, as a bench."""

from ttrecs_daq.acquisition.bench_file import BenchFile, Port
from ttrecs_daq.acquisition.simulated import ALWAYS_THERE, SimulationSection
from ttrecs_mocks import Simulation


def bench_file_of(mock: Simulation) -> BenchFile:
    """The file that would have started this mock. A DUT that it has on stands in for any that it lacks."""
    devices = {name: (mock.devices[name],) for name in mock.added_devices}
    connected = mock.connected.device
    section = SimulationSection.model_construct(
        model=mock.model,
        link=mock.link,
        physics=mock.bench,
        devices=devices,
        default_device=connected if connected in devices and connected not in ALWAYS_THERE else None,
    )
    ports = [
        Port(channel=channel, step=port in mock.bench.sources)
        for port, channel in enumerate(mock.channels, 1)
    ]
    file = BenchFile(family=mock.model, ports=tuple(ports), simulation=SimulationSection(model=mock.model))
    return file.model_copy(update={"simulation": section})
