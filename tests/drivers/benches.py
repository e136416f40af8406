"""What the tests against the mock share."""

import socket

import numpy as np

from ttrecs_drivers import Channel, Connection, Settings
from ttrecs_mocks import Bench, Rig

QUIET = Bench().noiseless()


def connection_to(mock, **options):
    return Connection(mock.resource, mock.interface, "@py", **options)


def tell(mock, message):
    """Sends a message that ends in a query, as another program on the mock's socket, and gives the reply."""
    with (
        socket.create_connection(("127.0.0.1", mock.port), timeout=10) as other,
        other.makefile("rb") as file,
    ):
        other.sendall(message.encode() + b"\n")
        return file.readline().decode().strip()


def settings_for(mock, points=500, averages=4):
    tdr, tdt = mock.channels
    side = -0.5 if mock.model == "tek11801" else 1  # an SD-24's records lie below 0 V
    channels = Channel(tdr, 0.8 if side < 0 else 0.64, 0.2 * side), Channel(tdt, 0.4, 0.1 * side)
    return Settings(25.5e-9, 5.12e-9, points, averages, *channels)


def expected_on(acquisition, record, volts):
    """A screen below 0 V is an SD-24's, whose levels have a test of their own. Only its changes count."""
    return volts + record.volts[0] - volts[0] if acquisition.settings.tdr.offset < 0 else volts


def set_up(scope, mock, **options):
    if scope.switch_step_on(*mock.channels):
        mock.set_front_panel_step()
    return scope.configure(settings_for(mock, **options))


def assert_shows(acquisition, device):
    """Compares both records with the bench's circuit, which no instrument or link has touched."""
    rig = Rig(QUIET)
    rig.connect(device)
    points = acquisition.settings.points
    truth = rig.capture(25.5e-9, 5.12e-9 / points, points)
    for record, volts in ((acquisition.tdr, truth.tdr), (acquisition.tdt, truth.tdt)):
        np.testing.assert_allclose(record.volts, expected_on(acquisition, record, volts), rtol=0, atol=1e-4)
        np.testing.assert_allclose(record.start + record.interval * np.arange(points), truth.time, rtol=1e-6)


def assert_measures(scope, mock, **options):
    set_up(scope, mock, **options)
    for device in ("short", "thru"):
        mock.connect(device)
        assert_shows(scope.acquire(), device)
