"""A lot as JUnit XML, with a test case for each DUT. It is valid for Jenkins' junit-10.xsd."""

import os
import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from ttrecs_daq.errors import InputError
from ttrecs_daq.lots.record import DeviceResult, Lot
from ttrecs_daq.lots.wording import simulation_notice

_TAGS = {"fail": "failure", "error": "error", "skipped": "skipped"}
# XML 1.0 has no way to write these, not even as character references.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_JUNIT_START = re.compile(rb"(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*)*<testsuite")
_HEAD_BYTES = 4096


def require_replaceable(path: Path, folder: Path) -> None:
    """A run replaces its JUnit file unasked, so a slip in the name must not cost some other file."""
    target, lot = path.resolve(), folder.resolve()
    if path.is_dir() or lot.is_relative_to(target):
        raise InputError(f"{path} is a folder. Name a file for the JUnit results, like junit.xml.")
    if target.is_relative_to(lot) and path.suffix.lower() != ".xml":
        raise InputError(f"{path} could be one of the lot's own files. End its name in .xml.")
    existing = next(place for place in (target, *target.parents) if place.exists())
    if existing != target and not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise InputError(f"{path} cannot be written: {existing} is a file, or is read-only. Name another.")
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(_HEAD_BYTES)
        if start.strip() and not _JUNIT_START.match(start):
            raise InputError(f"{path} exists and is no JUnit file. Name another, like junit.xml.")


def junit_xml(lot: Lot) -> str:
    """A run that stopped early has one more case, in error: CI systems take skipped cases for success.

    Where such a lot is judged again, nothing has gone wrong with that, and the case is skipped.
    """
    root = Element("testsuites", name=lot.name)
    suite = SubElement(root, "testsuite", name=lot.name, timestamp=f"{lot.started:%Y-%m-%dT%H:%M:%S}")
    if facts := ({"simulated": simulation_notice(lot)} if lot.simulated else {}) | dict(lot.records):
        properties = SubElement(suite, "properties")
        properties.extend(Element("property", name=name, value=text) for name, text in facts.items())
    suite.extend(_case(lot, device) for device in lot.devices)
    if lot.stopped:
        run = SubElement(suite, "testcase", classname=lot.name, name="(the run)")
        SubElement(run, "skipped" if lot.rejudged else "error", message=lot.stopped)
    if lot.warnings:
        SubElement(suite, "system-out").text = "\n".join(f"warning: {message}" for message in lot.warnings)
    totals = {"tests": "testcase", "failures": "*/failure", "errors": "*/error"}
    for element in (root, suite):
        element.attrib |= {name: str(len(suite.findall(path))) for name, path in totals.items()}
        element.set("time", f"{(lot.finished - lot.started).total_seconds():.0f}")
    suite.set("skipped", str(len(suite.findall("*/skipped"))))
    ElementTree.indent(root)
    text = _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'


def _case(lot: Lot, device: DeviceResult) -> Element:
    case = Element("testcase", classname=lot.name, name=device.serial)
    if device.status in _TAGS:
        SubElement(case, _TAGS[device.status], message=device.message).text = device.message
    lines = [simulation_notice(lot, [device])] if lot.simulated else []
    lines += [f"doubt accepted: {doubt}" for doubt in device.accepted_doubts]
    lines += [f"{column}: {text}" for column, text in device.columns.items()]
    lines += [
        f"{limit.name}: {limit.status}{', marginal' if limit.marginal else ''}: {limit.message}"
        for attempt in device.latest
        for limit in attempt.limits
    ]
    lines += [f"warning: {message}" for attempt in device.latest for message in attempt.warnings]
    if lines:
        SubElement(case, "system-out").text = "\n".join(lines)
    return case
