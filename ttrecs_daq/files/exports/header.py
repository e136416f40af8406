"""What the words above and beside a table say: the columns' names and units, and the scope's settings."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.exports.body import NUMBER, Body, TextLayout
from ttrecs_daq.files.table import split_cells
from ttrecs_daq.units import unit_scale

# The makers' words for each setting. A space stands for any or none.
_INTERVAL = (
    "x inc|x increment|t inc|(?:sample|sampling|time) (?:interval|period|step)|signal resolution|dt|delta t"
)
_RATE = "(?:sample|sampling) rate"
_START = "x org|x origin|x start|x zero|t0"
# Plain words count only as a pair, and only where the makers' are absent: `Start` alone may be a time of day.
_PLAIN_INTERVAL, _PLAIN_START = "(?:time )?increment|interval|delta x", "start|start time|x0"
_POINTS = "points|(?:number of|no\\.) (?:points|samples)|(?:signal )?record length|segment size|memory length"
_HARDWARE_START, _HARDWARE_POINTS = "hardware x start", "signal hardware record length"
_X_UNIT, _Y_UNIT = "(?:x|horizontal) units?", "(?:y|vertical) units?"
_SOURCE = "source|source name"
_OTHER = "(?:horizontal|vertical) \\w+|model|model number|serial number|(?:software|firmware) version|labels?"
_ANY_KEY = "|".join((_INTERVAL, _RATE, _START, _PLAIN_INTERVAL, _POINTS, _X_UNIT, _Y_UNIT, _OTHER))

# A key starts its line, but for these few of LeCroy's and Rigol's.
_KEY_POSITION = r"""(?:^[\s"#%!]*|[,;\t] *(?=segmentsize|t0 *=|tinc *=))"""
_SEPARATORS = r"""[ \t":=,;|]"""
_NO_HEADING = re.compile(r"((xy )?data|double|float|[\W_])*|step information.*", re.IGNORECASE)

_RHO = {"rho": 1.0, "mrho": 1e-3, "\N{GREEK SMALL LETTER RHO}": 1.0, "m\N{GREEK SMALL LETTER RHO}": 1e-3}
_RHO |= {"%": 0.01, "percent": 0.01, "% reflect": 0.01, "reflect": 1.0}
# What a heading without a unit may say it holds.
_QUANTITIES = {
    "^freq": "Hz",
    "^dist": "m",
    "^imped": "ohm",
    r"(?<![a-z])(rho|gamma)(?![a-z])|refl\w*[ _.]*coef": "rho",
}
_FOREIGN_UNIT = re.compile(r"[mukMG]?(A|W|Hz|dB\w*|m|ft|in|div|amps?|amperes?|watts?|meters?|feet)", re.I)
_NO_UNIT = ("", "value", "sequence", "unknown", "none")
_TIME_NAME = re.compile(r"(time|zeit|temps|tiempo|tempo|tijd|seconds?|t)(?![a-z\d])|timestamp", re.IGNORECASE)


@dataclass(frozen=True)
class Unit:
    """`name` is `s`, `V`, `ohm`, `rho` or the file's own word, and `scale` takes a number to it."""

    name: str
    scale: float = 1.0


@dataclass(frozen=True)
class Heading:
    name: str = ""
    unit: Unit | None = None

    @property
    def is_time(self) -> bool:
        return self.unit.name == "s" if self.unit else bool(_TIME_NAME.match(self.name))


@dataclass(frozen=True)
class Header:
    """What the file states; None or empty where it does not. `points` may hold more than one count."""

    headings: list[Heading]
    interval: float | None
    start: float | None
    x_unit: Unit | None
    points: list[int] = field(default_factory=list)
    segments: int = 1
    y_units: list[Unit] = field(default_factory=list)
    source: str = ""


def read_header(body: Body, companion: str) -> Header:
    """`companion` is the text of a settings file saved beside the waveform."""
    layout = body.layout
    text = "\n".join([*body.above, *body.beside, companion])
    settings = _Settings(text, layout.decimal_comma)
    x_unit = next(iter(settings.units(_X_UNIT)), None)
    x_scale = x_unit.scale if x_unit else 1.0
    start, interval = _stated_axis(body, settings, x_scale)
    hardware_points = settings.number(_HARDWARE_POINTS)
    return Header(
        headings=_headings(body.above, layout),
        interval=interval,
        start=start,
        points=[round(count) for count in (settings.number(_POINTS), hardware_points) if count],
        segments=round(settings.number("segments") or 1),
        x_unit=x_unit,
        y_units=[unit for unit in settings.units(_Y_UNIT) if unit.name != "s"],
        source="".join(settings.words(_SOURCE)[:1]),
    )


def _key(keys: str) -> str:
    return f"{_KEY_POSITION}(?:{keys.replace(' ', '[ _]?')})"


class _Settings:
    def __init__(self, text: str, decimal_comma: bool) -> None:
        self.text = text
        self.number_pattern = NUMBER if decimal_comma else NUMBER.replace(r"|,\d+", "").replace("[.,]", r"\.")

    def number(self, keys: str, unit: str = "", default_scale: float = 1.0) -> float | None:
        """Reads `XInc: 1e-12`, `Sample Interval,CH1:1e-12`, `dt (ps) = 1` and `Sample Rate,5 GSa/s` alike."""
        match = re.search(
            rf"{_key(keys)} *(?:[(\[](?P<before>[^)\]\n]+)[)\]])?{_SEPARATORS}+(?:\w+: *)??"
            rf"(?P<number>{self.number_pattern}){_SEPARATORS}*(?P<after>[^\W\d]+(?:/s)?)?",
            self.text,
            re.IGNORECASE | re.MULTILINE,
        )
        if match is None:
            return None
        written = re.sub(r"(?i)(sa|s)/s$|sps$", "Hz", match["before"] or match["after"] or "")
        value = float(match["number"].replace(",", ".")) * (_scale(written, unit) or default_scale)
        return value if abs(value) < 1e30 else None

    def words(self, keys: str) -> list[str]:
        match = re.search(rf"{_key(keys)} *[\"\t:=,;|](.*)", self.text, re.IGNORECASE | re.MULTILINE)
        cells = re.split(r"""[\t":=,;|]""", re.sub(r"(?i)\bch\d:", ",", match[1])) if match else []
        words = [cell.strip() for cell in cells if re.search(r"[^\d\s.eE+-]", cell)]
        return [word for word in words if not re.fullmatch(_key(keys), word, re.IGNORECASE)]

    def units(self, keys: str) -> list[Unit]:
        return [known_unit(word) or Unit(word) for word in self.words(keys) if word.lower() not in _NO_UNIT]


def _stated_axis(body: Body, settings: _Settings, x_scale: float) -> tuple[float | None, float | None]:
    """The time of the first sample and the interval, where the file gives them."""
    start, interval = _start_and_increment(body.above, body.layout)
    if settings.number(_HARDWARE_POINTS) == len(body.values):
        start = settings.number(_HARDWARE_START)
    if start is None:
        start = settings.number(_START, "s", x_scale)
    rate = settings.number(_RATE, "Hz")
    interval = interval or settings.number(_INTERVAL, "s", x_scale) or (1 / rate if rate else None)
    if interval is None and (interval := settings.number(_PLAIN_INTERVAL, "s", x_scale)) and start is None:
        start = settings.number(_PLAIN_START, "s", x_scale)
    return start, interval


def _start_and_increment(above: list[str], layout: TextLayout) -> tuple[float | None, float | None]:
    """Rigol heads two columns `Start` and `Increment`, and gives their values in the row of units."""
    rows = [split_cells(line.lower(), layout.delimiter) for line in above if line.strip(",; \t")]
    for keys, values in pairwise(rows):
        stated = {key: value for key, value in zip(keys, values, strict=False) if re.fullmatch(NUMBER, value)}
        if {"start", "increment"} <= stated.keys():
            return float(stated["start"].replace(",", ".")), float(stated["increment"].replace(",", "."))
    return None, None


def _headings(above: list[str], layout: TextLayout) -> list[Heading]:
    """From the last row above the table or, if one of them holds units, from the last two."""
    lines = [line for line in above if not _NO_HEADING.fullmatch(line)]
    rows = [cells for line in lines if (cells := _heading_cells(line, layout)) or line[0] != "#"][-2:]
    if not rows or not rows[-1]:
        return [Heading()] * len(layout.columns)
    if rows[0] and _holds_units(rows[0]) and not _holds_units(rows[-1]):
        rows.reverse()
    if not _holds_units(rows[-1]):
        return [_heading(cell) for cell in rows[-1]]
    names = rows[0] if len(rows) == 2 and rows[0] else [""] * len(layout.columns)
    return [
        _heading(name) if unit.lower() in _NO_UNIT else Heading(name, _any_unit(unit))
        for name, unit in zip(names, rows[-1], strict=True)
    ]


def _heading_cells(line: str, layout: TextLayout) -> list[str]:
    """The line's cell for each column, or nothing if it is a title or a setting."""
    line = re.sub(r"^ *[#%] *(?=\w)", "", line)
    if len(layout.columns) == 1:
        cells = [re.split(r"[\t,;]", line)[: layout.columns[0] + 1][-1].strip(' "')]
    elif layout.delimiter != " " and layout.delimiter in line:
        cells = layout.cells(line)
    else:
        cells = _loose_headings(line, layout)
    if len(cells) != len(layout.columns):
        return []
    if not all(cells[1:] or cells):
        return cells if any(cells) and _holds_units(cells) else []
    return [] if _is_setting(cells) else cells


def _is_setting(cells: list[str]) -> bool:
    """`Y Units,Volt` and `Coupling,50 Ohms` have as many cells as the headings of two columns."""
    if re.fullmatch(rf"{_key(_ANY_KEY)}\W*|.*[:=].*", cells[0], re.IGNORECASE):
        return True
    has_amount = re.match(r"[+-]?\d(?![A-D]?$)", cells[-1])
    return bool(has_amount) and not _heading(cells[0]).is_time


def _loose_headings(line: str, layout: TextLayout) -> list[str]:
    """Headings set apart by spaces, or by another delimiter than the numbers are. `Time (ns)` is one."""
    for pattern in (r"\s{2,}|\s*[\t,;]\s*", r"\s+(?![\s(\[])", r"\s+"):
        cells = [cell.strip('"') for cell in re.split(pattern, line.strip())]
        # A title may happen to have as many words as the table has columns.
        is_title = layout.delimiter != " " and not any(_heading(cell).is_time for cell in cells)
        if len(cells) == len(layout.columns) and not is_title:
            return cells
    return []


def _holds_units(cells: list[str]) -> bool:
    if all(re.fullmatch(r"[(\[].*[)\]]|", cell) for cell in cells):
        return True
    units = [cell.lower() in _NO_UNIT or known_unit(cell.strip("()[]")) for cell in cells]
    others = zip(cells[1:], units[1:], strict=True)
    return all(units) or (bool(units[0]) and all(unit or _is_foreign(cell) for cell, unit in others))


def _heading(cell: str) -> Heading:
    """Name and unit of `Time (ns)`, `CH1[mV]`, `C1 in V`, `time_s`, `t/ns`, `CH1V` or SPICE's `V(out)`."""
    spice = re.fullmatch(r"([vi])\((?![mu]?V\)).+\)", cell, re.IGNORECASE)
    if spice:
        return Heading(cell, Unit("V" if spice[1] in "vV" else "A"))
    for apart in re.finditer(r"[(\[{<]([^(\[{<]+?)[)\]}>]|\bin (\S+)$", cell, re.IGNORECASE):
        if known_unit(word := apart[1] or apart[2]) or _is_foreign(word):
            return Heading(f"{cell[: apart.start()].rstrip()}{cell[apart.end() :]}", _any_unit(word))
    implied = (Unit(unit) for words, unit in _QUANTITIES.items() if re.search(words, cell, re.IGNORECASE))
    last_word = re.split(r"[-_ /.]|(?<=\d)(?=m?[Vv]$)", cell)[-1]
    return Heading(cell, known_unit(last_word) or next(implied, None))


def _is_foreign(word: str) -> bool:
    return bool(_FOREIGN_UNIT.fullmatch(word))


def _any_unit(cell: str) -> Unit:
    word = cell.strip("()[] ")
    return known_unit(word) or Unit(word)


def stated_unit(word: str) -> Unit | None:
    return None if word.lower() in _NO_UNIT else _any_unit(word)


def known_unit(word: str) -> Unit | None:
    if word.lower() in _RHO:
        return Unit("rho", _RHO[word.lower()])
    return next((Unit(name, scale) for name in ("s", "V", "ohm") if (scale := _scale(word, name))), None)


def _scale(word: str, unit: str) -> float | None:
    # A channel called `D` or `H` is not in days or hours.
    if not word or not unit or word.lower() in ("d", "h", "min"):
        return None
    symbol = re.sub(r"(?i)^(pico|nano|milli)", lambda prefix: prefix[1][0], re.sub("(?i)^micro", "u", word))
    try:
        return unit_scale(symbol, unit)
    except InputError:
        return None
