"""Other people's clients, which are in use on real scopes, read the same shot from our mocks as our drivers.

So the mocks' replies do not rest on our reading of the manuals alone. The clients come with
`uv sync --group clients`. Each is given the address of its test's mock, and looks for no other.
"""

from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
import pyvisa

from drivers.benches import connection_to
from ttrecs_drivers import Channel, Settings, Trigger, check, open_scope

pytestmark = pytest.mark.slow


@pytest.fixture
def shot(ttrecs_sim):
    """Stops a mock on one shot of an open's echo. Gives the mock, and the times and volts that we read."""

    def take(model, link="socket", mainframe=None):
        mock = ttrecs_sim(model, link, mainframe=mainframe)
        mock.connect("open")
        with open_scope(connection_to(mock)) as driver:
            channel = Channel("1", 0.64, 0.17)
            settings = driver.configure(Settings(-20e-9, 100e-9, 100, 1, channel, trigger=Trigger("1", 0.12)))
            driver.start(settings)
            assert driver.remaining(settings) == 0
            record = driver.read_record(settings.tdr, settings)
        assert np.ptp(record.volts) > 0.3
        return mock, record.start + record.interval * np.arange(len(record.volts)), record.volts

    return take


def assert_same(theirs, ours):
    """Within the digits that a reply has, which is far less than a code or a sample."""
    np.testing.assert_allclose(theirs, ours, rtol=0, atol=2e-6 * np.ptp(ours))


def test_pymeasure_reads_an_infiniivision(shot):
    keysight = pytest.importorskip("pymeasure.instruments.keysight")
    mock, times, volts = shot("infiniivision", "vxi11", "DSOX1204G")
    with pytest.warns(FutureWarning, match="SCPI"):
        client = keysight.KeysightDSOX1102G(mock.resource, visa_library="@py")
    with closing(client.adapter):
        data, preamble = client.download_data("channel1")  # as text, so it does no scaling of ours
    assert_same(data, volts)
    assert_same(preamble["xorigin"] + preamble["xincrement"] * np.arange(preamble["points"]), times)


@pytest.mark.parametrize("mainframe", ["SDS1204X HD", "SDS2354X Plus"])
def test_pymeasure_reads_a_siglent(shot, mainframe):
    siglent = pytest.importorskip("pymeasure.instruments.siglenttechnologies")
    mock, times, volts = shot("siglent", "vxi11", mainframe)
    client = siglent.SDS1000XHD(mock.resource, visa_library="@py")
    with closing(client.adapter):
        their_times, their_volts = client.wf_C1.get_data()
    # It asks for one page, which the mock keeps short, and strips any last bytes that look like spaces.
    count = len(their_volts)
    assert count > min(len(volts), 6000) - 20
    assert_same(their_volts, volts[:count])
    assert_same(their_times, times[:count])


def test_ds1054z_reads_a_rigol(shot, monkeypatch):
    ds1054z, vxi11 = pytest.importorskip("ds1054z"), pytest.importorskip("vxi11.vxi11")
    mock, times, volts = shot("rigol", "vxi11")
    core = vxi11.CoreClient
    monkeypatch.setattr(vxi11, "CoreClient", lambda host: core(host, mock.port))  # the mock has no portmapper
    with closing(ds1054z.DS1054Z("127.0.0.1")) as client:
        assert_same(client.get_waveform_samples(1, mode="RAW"), volts)
        assert_same(client.waveform_time_values, times)


def test_qcodes_reads_a_rigol(shot):
    rigol = pytest.importorskip("qcodes.instrument_drivers.rigol")
    mock, times, volts = shot("rigol")
    with closing(rigol.RigolDS1074Z("rigol", mock.resource, visalib="@py")) as client:
        assert_same(client.channels[0].trace(), volts)
        # Its time axis is stretched by one sample, so only the start and the interval are compared.
        assert_same(client.waveform_xorigin() + client.waveform_xincrem() * np.arange(len(times)), times)


def test_qcodes_reads_an_infiniium(shot, monkeypatch):
    keysight = pytest.importorskip("qcodes.instrument_drivers.Keysight.Infiniium")
    # QCoDeS 0.58 gives PyVISA a type annotation where it wants a class, and so cannot read any block.
    monkeypatch.setattr(keysight, "npt", SimpleNamespace(NDArray=np.ndarray), raising=False)
    mock, times, volts = shot("infiniium", "vxi11")
    with closing(keysight.KeysightInfiniium("infiniium", mock.resource, visalib="@py")) as client:
        client.auto_digitize(False)
        assert_same(client.ch1.trace(), volts)
        assert_same(client.ch1.time_axis(), times)


def test_qcodes_reads_a_tektronix_dpo(shot):
    tektronix = pytest.importorskip("qcodes.instrument_drivers.tektronix.DPO7200xx")
    mock, times, volts = shot("tekmso", "vxi11", "DPO7104C")
    with closing(tektronix.TektronixDPO7000xx("dpo", mock.resource, visalib="@py")) as client:
        waveform = client.channel[0].waveform
        assert_same(waveform.trace(), volts)
        assert_same(waveform.x_increment() * np.arange(waveform.length()), times - times[0])  # it has no zero


def test_tm_devices_reads_a_tektronix_mso(shot):
    """It gives codes and the preamble's fields. The formulas are those of its help texts."""
    drivers, helpers = pytest.importorskip("tm_devices.drivers"), pytest.importorskip("tm_devices.helpers")
    mock, times, volts = shot("tekmso")
    entry = helpers.DeviceConfigEntry("SCOPE", "127.0.0.1", "SOCKET", lan_port=mock.port)
    manager = pyvisa.ResourceManager("@py")
    with manager.open_resource(mock.resource, read_termination="\n", write_termination="\n") as resource:
        client = drivers.MSO6(entry, False, resource, 5000)
        codes, preamble = np.array(client.curve_query(1)), client.commands.wfmoutpre
        y_offset, step, y_zero, x_offset, interval, x_zero = (
            float(getattr(preamble, name).query())
            for name in ("yoff", "ymult", "yzero", "pt_off", "xincr", "xzero")
        )
    assert_same((codes - y_offset) * step + y_zero, volts)
    assert_same((np.arange(len(codes)) - x_offset) * interval + x_zero, times)


@pytest.mark.parametrize(
    ("mainframe", "series"),
    [
        ("MSO64", "MSO4 MSO4B MSO5 MSO5B MSO5LP MSO6 MSO6B"),
        ("MDO3104", "MDO3 MDO3K MDO4K MDO4KB MDO4KC DPO4K DPO4KB MSO4K MSO4KB"),
        ("DPO7104C", "DPO5K DPO5KB MSO5K MSO5KB DPO7K DPO7KC"),
    ],
)
def test_tm_devices_knows_every_header_that_we_send_a_tektronix(ttrecs_sim, mainframe, series):
    """Its tree of commands for each series is generated from that series' programmer manual."""
    commands = pytest.importorskip("tm_devices.commands")
    report = check(connection_to(ttrecs_sim("tekmso", mainframe=mainframe)))
    headers = {command.name.split()[0].strip(":?") for command in report.commands} - {"*IDN"}
    assert len(headers) > 30
    for name in series.split():
        tree = getattr(commands, f"{name}Commands")()
        assert [header for header in sorted(headers) if not is_in(tree, header)] == [], name


def is_in(tree, header):
    for word in header.lower().split(":"):
        name = word.rstrip("0123456789")
        if hasattr(tree, word):
            tree = getattr(tree, word)
        elif name != word and hasattr(tree, name):
            tree = getattr(tree, name)[int(word[len(name) :])]
        else:
            return False
    return True
