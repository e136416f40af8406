"""Who may use the page, and which files it may touch. Each test talks to a server of its own."""

import json
import socket
from urllib.parse import urlsplit

import pytest

from page_client import request
from ttrecs_daq import InputError
from ttrecs_daq.live.folder import Folder

CANCEL = json.dumps({"do": "cancel"}).encode()


def test_only_the_printed_address_from_its_own_page_is_served(serve):
    page, _ = serve(traces=False)
    address, parts = page.address, urlsplit(page.address)
    origin = f"http://{parts.netloc}"
    status, _, headers = request(address)
    assert (parts.hostname, status) == ("127.0.0.1", 200)
    assert "default-src 'self'" in headers["content-security-policy"]
    assert request(address, Host=f"localhost:{parts.port}")[0] == 200
    assert request(f"{address}command", CANCEL, Origin=origin)[0] == 202

    for path in ("/", "/events", "/static/main.js", f"/{'0' * 32}/", f"{parts.path[:-2]}/", "/%C3%A9/"):
        assert request(origin + path)[0] == 403, path
    assert request(f"{origin}/command", CANCEL)[0] == 403
    for host in (f"bench.example:{parts.port}", "127.0.0.1", f"127.0.0.1.example:{parts.port}"):
        assert request(address, Host=host)[0] == 403, host
    for other in ("null", "http://bench.example", f"http://127.0.0.1:{parts.port + 1}"):
        assert request(f"{address}command", CANCEL, Origin=other)[0] == 403, other


def test_only_results_inside_the_folder_are_served_and_pages_in_a_sandbox(serve, folder):
    page, _ = serve(traces=False)
    outside = folder.parent / "private.csv"
    for path in (outside, folder / "notes.txt", folder / "kept.csv", folder / "page.html"):
        path.write_text("content", encoding="utf-8")
    assert request(f"{page.address}files/kept.csv")[:2] == (200, "content")
    assert request(f"{page.address}files/page.html")[2]["content-security-policy"].startswith("sandbox ")
    names = [
        "../private.csv",
        "%2e%2e%2fprivate.csv",
        "..%5cprivate.csv",
        outside.as_posix(),
        "notes.txt",
        "a%00.csv",
    ]
    for route in ("files", "result", "static"):
        for name in names:
            status, text, _ = request(f"{page.address}{route}/{name}")
            assert (status in (400, 404), "content" in text) == (True, False), (route, name)


def test_a_link_or_a_config_cannot_lead_out_of_the_folder(folder):
    files, outside = Folder(folder), folder.parent / "load.s1p"
    outside.write_text("# GHz S RI R 50\n1 0 0\n", encoding="utf-8")
    (folder / "kit.yaml").write_text("load: {touchstone: ../load.s1p}", encoding="utf-8")
    (folder / "uses-kit.yaml").write_text("devices: scan\ncalibration: {kit: kit.yaml}", encoding="utf-8")
    with pytest.raises(InputError, match=r"kit\.yaml names \.\./load\.s1p, which is outside"):
        files.config("uses-kit.yaml", "sequences")
    assert files.new("../../x", ".ttcal").parent == files.path
    try:
        (folder / "link.s1p").symlink_to(outside)
    except OSError:
        pytest.skip("this user cannot make links")
    with pytest.raises(InputError, match="not in the page's folder"):
        files.inside("link.s1p")
    assert files.listing()["overlays"] == []


def test_bad_commands_are_refused_with_their_cause_and_the_view_goes_on(calibrated, folder):
    page, tab = calibrated
    for body in (b"", b"[]", b'{"do": "erase"}', b'{"do": "view", "rise_time": NaN}', b'{"do": "measure"}'):
        assert request(f"{page.address}command", body)[0] == 400
    status, text, _ = request(f"{page.address}upload?name=empty.s2p", b"no numbers")
    assert (status, "empty.s2p" in text, list(folder.rglob("*.s2p"))) == (400, True, [])
    for command, values, cause in (
        ("use", {"file": "../stored.ttcal"}, "not in the page's folder"),
        ("calibrate", {"name": "stored", "kit": "ideal"}, "replaces nothing"),
        ("measure", {"name": " "}, "name is empty"),
        ("view", {"rise_time": -1e-12}, "must be above zero"),
        ("view", {"planes": [1e-6, 0, 0, 0]}, "cannot be moved"),
        ("view", {"against": "inches"}, "permittivity"),
        ("view", {"dut": {"ports": [3]}}, "no port 3"),
        ("connect", {"device": "unknown"}, "cannot connect"),
        ("bench", {"name": "sim"}, "started for this bench"),
    ):
        tab.send(command, **values)
        assert tab.notice(cause)["level"] == "refused"
    count = tab.counts["frame"]
    tab.wait("frame", lambda _: tab.counts["frame"] > count + 1)
    assert tab.state["view"]["settings"]["planes"] == [0, 0, 0, 0]


def test_a_port_that_is_taken_or_a_file_for_a_folder_is_an_error(ttrecs, folder):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = ttrecs("serve", "--no-browser", "--port", taken.getsockname()[1], "-o", folder)
    assert (run.status, "Cannot listen on port" in run.err) == (2, True)
    assert "is a file" in ttrecs("serve", "--no-browser", "-o", folder / "coupons.yaml").err
