"""The figures that head a DUT's report, and the remark on an uncertainty that leaves the kit out."""

import re
from typing import NamedTuple

from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.uncertainty import sources
from ttrecs_daq.report.summary import Rows
from ttrecs_daq.report.wording import typeset

KIT_REMARK = "kit not included"

_OF_THE_KIT = {sources.LOAD_RESISTANCE, sources.LOAD_MATCH, sources.OFFSET_DELAYS}
# The summary's rows that say most about a DUT, by the start of their labels.
_LEADING = (
    "Impedance",
    "Differential impedance",
    "Insertion loss",
    "Return loss",
    "Delay",
    "Skew",
    "First mismatch",
    "Final impedance",
)
_MOST_TILES = 5
_UNCERTAINTY = re.compile(r"\+/-[\d.]+(?: (?:[fpnumk]?(?:ohm|s)|dB)\b)?(?!.*\+/-)")  # the last in a text
_FIGURE = re.compile(r"(.*?\d (?:[fpnumk]?(?:ohm|s)|dB)\b|[^,;:]*)[ ,;:]*(.*)")  # up to its unit


class Tile(NamedTuple):
    label: str
    figure: str
    detail: str


def omits_kit(measurement: Measurement) -> bool:
    """Whether the kit leaves a standard's tolerance unstated, so that no uncertainty includes it."""
    return not _OF_THE_KIT.isdisjoint(measurement.left_out)


def with_kit_remark(label: str, text: str, measurement: Measurement) -> str:
    """Return a row of the summary, saying beside its +/- if that leaves the kit out."""
    is_omitted = omits_kit(measurement) and label not in ("Load", "Cables")  # these do not rest on the kit
    return _UNCERTAINTY.sub(rf"\g<0> ({KIT_REMARK})", text) if is_omitted else text


def dut_tiles(measurement: Measurement, rows: Rows) -> tuple[list[Tile], Rows]:
    """Split the summary's rows into the tiles about the DUT, and the rows that remain for the table."""
    leading = [row for start in _LEADING for row in rows if row[0].startswith(start)][:_MOST_TILES]
    tiles = [
        Tile(label, *map(typeset, _FIGURE.findall(with_kit_remark(label, text, measurement))[0]))
        for label, text in leading
    ]
    return tiles, [row for row in rows if row not in leading]
