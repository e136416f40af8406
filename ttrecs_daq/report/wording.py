"""Numbers and dates as the pages and pictures print them: the terminal's text, typeset."""

import re
from datetime import datetime

from ttrecs_daq.report.chart import OHM
from ttrecs_daq.units import format_difference, format_quantity, format_reading

_DASH = "\N{EN DASH}"
_SIGNS = {"+/-": "±", "ohm": OHM, "-": "\N{MINUS SIGN}", " u": " \N{MICRO SIGN}"}
_QUANTITY = re.compile(
    r"(?<![\w.])(?:\+/-|-)?\d[\d.]*(?:e[+-]\d+)?(?: (?:[fpnumkMGT]?(?:s|Hz|ohm|V|F|H|m)\b|dB\b|%))?"
)


def typeset(text: str) -> str:
    """With the signs that a terminal may lack, and no line break between a number and its unit."""

    def quantity_in(match: re.Match[str]) -> str:
        written = match[0]
        for plain, sign in _SIGNS.items():
            written = written.replace(plain, sign)
        return written.replace(" ", "\N{NO-BREAK SPACE}")

    return _QUANTITY.sub(quantity_in, text)


def quantity(value: float, unit: str, digits: int = 4) -> str:
    return typeset(format_quantity(value, unit, digits))


def reading(value: float | None, unit: str) -> str:
    return _DASH if value is None else typeset(format_reading(value, unit))


def difference(value: float | None, unit: str) -> str:
    """A margin, an uncertainty or a standard deviation."""
    return _DASH if value is None else typeset(format_difference(value, unit))


def moment(time: datetime) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S %Z").strip()
