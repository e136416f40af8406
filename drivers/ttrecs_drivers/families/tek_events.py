"""Tektronix's event queue, which stands in for SCPI's error queue."""

import re
from collections.abc import Container

from ttrecs_drivers.bus import number
from ttrecs_drivers.link import Link

_ERROR_BITS = 0b0011_1100  # query, device, execution and command error
_EVENT = re.compile(r'(\d+),\s*"(?:[^"]|"")*"')
# News, such as power on, and warnings, which set the bit of an execution error even for mere rounding.
_HARMLESS_EVENTS = {*range(400, 410), *range(500, 550)}


def read_events(link: Link, warnings_to_keep: Container[int] = ()) -> list[str]:
    """Empties the queue, and returns the events that are errors."""
    # Events can be read only after *ESR?, and the next *ESR? discards those that were not.
    status = round(number(link.query("*ESR?").rpartition(" ")[2]))
    if not status & _ERROR_BITS:
        return []
    reply = link.query(":ALLEv?")
    events = [(int(event[1]), event[0]) for event in _EVENT.finditer(reply)] or [(0, reply)]
    return [text for code, text in events if code not in _HARMLESS_EVENTS or code in warnings_to_keep]
