"""A lot as JUnit XML, with a test case for each device."""

import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from ttrecs_daq.errors import InputError
from ttrecs_daq.lots.record import DeviceResult, Lot

_TAGS = {"fail": "failure", "error": "error", "skipped": "skipped"}
# XML 1.0 has no way to write these, not even as character references.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def require_replaceable(path: Path) -> None:
    """A run replaces its JUnit file unasked, so a slip in the name must not cost some other file."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file for the JUnit results, like junit.xml.")
    if path.is_file() and path.suffix.lower() != ".xml":
        with path.open("rb") as file:
            if file.read(5) not in (b"", b"<?xml"):
                raise InputError(f"{path} exists and is no JUnit file. Name another, like junit.xml.")


def junit_xml(lot: Lot) -> str:
    """A run that stopped early has one more case, in error: CI systems take skipped cases for success."""
    root = Element("testsuites", name=lot.name)
    suite = SubElement(root, "testsuite", name=lot.name, timestamp=f"{lot.started:%Y-%m-%dT%H:%M:%S}")
    suite.extend(_case(lot, device) for device in lot.devices)
    if lot.stopped:
        SubElement(
            SubElement(suite, "testcase", classname=lot.name, name="(the run)"), "error", message=lot.stopped
        )
    totals = {"tests": "*", "failures": "*/failure", "errors": "*/error", "skipped": "*/skipped"}
    for element in (root, suite):
        element.attrib |= {name: str(len(suite.findall(path))) for name, path in totals.items()}
        element.set("time", f"{(lot.finished - lot.started).total_seconds():.0f}")
    ElementTree.indent(root)
    text = _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'


def _case(lot: Lot, device: DeviceResult) -> Element:
    case = Element("testcase", classname=lot.name, name=device.serial)
    if device.status in _TAGS:
        SubElement(case, _TAGS[device.status], message=device.message).text = device.message
    lines = [
        f"{limit.name}: {limit.status}{', marginal' if limit.marginal else ''}: {limit.message}"
        for attempt in device.latest
        for limit in attempt.limits
    ]
    lines += [f"warning: {message}" for attempt in device.latest for message in attempt.warnings]
    if lines:
        SubElement(case, "system-out").text = "\n".join(lines)
    return case
