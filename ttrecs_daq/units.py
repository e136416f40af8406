"""Quantities as people write them (`25ps`, `18 GHz`) to numbers in SI units, and back."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from ttrecs_daq.errors import InputError

_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}

# The units that take a prefix, and how each may be spelt (in lower case).
_SPELLINGS = {
    "s": ("s", "sec", "secs", "second", "seconds"),
    "Hz": ("hz", "hertz"),
    "ohm": ("ohm", "ohms", "\N{GREEK SMALL LETTER OMEGA}"),
    "V": ("v", "volt", "volts"),
    "F": ("f", "farad"),
    "H": ("h", "henry"),
    "m": ("m", "metre", "metres", "meter", "meters"),
}

# Other units of the same dimension, which take no prefix.
_MULTIPLES = {
    "s": {"min mins minute minutes": "60", "h hr hour hours": "3600", "d day days": "86400"},
    "m": {"cm": "0.01", "in inch inches": "0.0254", "mil mils": "25.4e-6", "ft foot feet": "0.3048"},
    "": {"%": "0.01", "ppm": "1e-6"},
    "%": {"%": "0.01"},
}

_EXAMPLES = {"s": "25 ps", "Hz": "18 GHz", "V": "200 mV", "F": "49.4 fF", "H": "2.1 pH", "m": "4.3 mm"}

# The smallest and the largest prefix in use on a bench: engineers write 0.04 ps and 0.5 ohm.
_PREFIX_RANGES = {"s": (-12, 0), "Hz": (0, 12), "ohm": (0, 12)}
_DECIMALS = {"ohm": 2, "dB": 2, "ps": 1, "ns": 3, "": 3}
# A reflection of 0.99. Above it a 50 ohm instrument cannot tell one impedance, or one VSWR, from the next.
_OFF_SCALE = {"ohm": 10e3, "": 200.0}

_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,4})?) *(.*)", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_POWER = re.compile(r"(?:sqrt|\N{SQUARE ROOT})\(?(?P<root>\w+)\)?|(?P<unit>.*?)(?:\^?(?P<power>[23]))?", re.I)


def parse_quantity(value: str | float, unit: str) -> float:
    """`value` as a number of `unit`. A bare number is in that unit already.

    `unit` is `s`, `Hz`, `ohm`, `V`, `F`, `H`, `m`, `dB`, a quotient such as `ohm/s`, `F/Hz^2` or
    `dB/sqrt(GHz)`, or empty for a ratio. A percentage gives a fraction; with the unit `%`, text must carry
    the sign, since `0.5` could mean either. Letter case matters only between `mohm` and `Mohm`.
    """
    if isinstance(value, bool):
        raise _unreadable(value, unit)
    number = _parse_text(value, unit) if isinstance(value, str) else float(value)
    if not math.isfinite(number):
        raise _unreadable(value, unit)
    return number


def format_quantity(value: float, unit: str, digits: int = 4) -> str:
    """`25 ps` for 2.5e-11 and `s`: ASCII, so that any console prints it."""
    if unit == "%":
        value *= 100
    rounded = float(f"{value:.{digits}g}")
    prefix, base = "", unit.partition("/")[0]
    if base in _SPELLINGS and rounded and math.isfinite(rounded):
        lowest, highest = _PREFIX_RANGES.get(base, (-15, 0))
        exponent = 3 * (Decimal(repr(rounded)).adjusted() // 3)
        if unit == "s":
            exponent = max(exponent, lowest)
        prefix = next((p for p, e in _PREFIXES.items() if lowest <= e == exponent <= highest), "")
    return f"{rounded / 10.0 ** _PREFIXES[prefix] + 0.0:.{max(digits, 6)}g} {prefix}{unit}".rstrip()


def hertz(frequency: float) -> str:
    """A frequency as a message gives it, to three digits: `18.2 GHz`."""
    return format_quantity(frequency, "Hz", 3)


def format_reading(value: float, unit: str) -> str:
    """A measured value or its limit, rounded alike wherever it is shown: `50.30 ohm`, `417.6 ps`, `open`.

    An empty `unit` is a ratio, such as a VSWR.
    """
    if unit == "ohm" and value >= _OFF_SCALE[unit]:
        return "open"
    return _fixed(value, unit, keep_small=False)


def format_difference(value: float, unit: str) -> str:
    """A margin, an uncertainty or a drift: as a reading, but never rounded to zero (`-0.002 dB`)."""
    return _fixed(value, unit, keep_small=True)


def _fixed(value: float, unit: str, keep_small: bool) -> str:
    if unit in _OFF_SCALE and abs(value) >= _OFF_SCALE[unit]:
        return f"{'>' if value > 0 else '<'} {format_quantity(math.copysign(_OFF_SCALE[unit], value), unit)}"
    if unit == "ohm" and abs(value) >= 1e3:
        return format_quantity(value, unit, 3)
    if unit == "s" and abs(value) < 1e-6:
        value, unit = (value * 1e12, "ps") if abs(value) < 1e-8 else (value * 1e9, "ns")
    if unit not in _DECIMALS or not math.isfinite(value):
        return format_quantity(value, unit)
    decimals = _DECIMALS[unit]
    if keep_small and value:
        # To the first digit that counts, but no further than a ten-thousandth of the usual last place.
        least = 10.0 ** -(decimals + 4)
        value = math.copysign(max(abs(value), least), value)
        decimals = max(decimals, -Decimal(f"{value:.0e}").adjusted())
    return f"{value:z.{decimals}f} {unit}".rstrip()


def unit_scale(written: str, unit: str) -> float | None:
    """How many of `unit` make one `written` (1e-3 for `mV` and `V`), or None if it is another dimension."""
    scale = _scale(_plain(written), unit)
    return None if scale is None else float(scale)


def _parse_text(text: str, unit: str) -> float:
    match = _QUANTITY.fullmatch(_plain(text))
    if not match:
        raise _unreadable(text, unit)
    number, written = match.groups()
    if _THOUSANDS.fullmatch(number):
        raise InputError(
            f"{text!r} is ambiguous: write {number.replace(',', '.')} or {number.replace(',', '')}."
        )
    scale = _scale(written, unit) if written or unit == "%" else Decimal(1)
    if scale is None:
        raise _unreadable(text, unit)
    # Decimal arithmetic makes `25 ps` the very same float as 25e-12.
    return float(Decimal(number.replace(",", ".")) * scale)


def _plain(text: str) -> str:
    """Without the typography of data sheets: superscripts, hard spaces, the micro and minus signs."""
    text = unicodedata.normalize("NFKC", re.sub(r"(?<=\d)(?=[¹²³⁰-⁹])", "^", text)).strip()
    return text.replace("\N{GREEK SMALL LETTER MU}", "u").replace("\N{MINUS SIGN}", "-")


def _scale(written: str, unit: str) -> Decimal | None:
    terms, wanted = written.replace(" ", "").split("/"), unit.split("/")
    if len(terms) != len(wanted):
        return None
    scale = Decimal(1)
    for position, (term, target) in enumerate(zip(terms, wanted, strict=True)):
        (term, power), (target, target_power) = _split_power(term), _split_power(target)
        base, target_size = _split_prefix(target)
        size = _size(term, base)
        if size is None or power != target_power:
            return None
        scale *= (size / target_size) ** (-power if position else power)
    return scale


def _split_power(term: str) -> tuple[str, Decimal]:
    match = _POWER.fullmatch(term)
    if match is None:
        return term, Decimal(1)
    return (match["root"], Decimal("0.5")) if match["root"] else (match["unit"], Decimal(match["power"] or 1))


def _split_prefix(unit: str) -> tuple[str, Decimal]:
    if unit[1:] in _SPELLINGS and unit[0] in _PREFIXES:
        return unit[1:], Decimal(10) ** _PREFIXES[unit[0]]
    return unit, Decimal(1)


def _size(term: str, base: str) -> Decimal | None:
    lower = term.lower()
    for spellings, size in _MULTIPLES.get(base, {}).items():
        if lower in spellings.split():
            return Decimal(size)
    if lower in _SPELLINGS.get(base, (base.lower(),)):
        return Decimal(1)
    if lower[1:] not in _SPELLINGS.get(base, ()):
        return None
    prefix = _milli_or_mega(term, base) if lower[0] == "m" else {"g": "G", "t": "T"}.get(lower[0], lower[0])
    return Decimal(10) ** _PREFIXES[prefix] if prefix in _PREFIXES else None


def _milli_or_mega(term: str, base: str) -> str:
    """Only ohms come in both sizes on a TDR bench: `mhz` is megahertz and `MV` is millivolts."""
    if term == "mHz":
        raise InputError("'mHz' is millihertz: write MHz for megahertz.")
    if term in ("MOHM", "MOHMS"):
        raise InputError(f"{term!r} is ambiguous: write mohm for milliohms or Mohm for megohms.")
    return term[0] if base == "ohm" else "M" if base == "Hz" else "m"


def _unreadable(value: object, unit: str) -> InputError:
    example = _EXAMPLES.get(unit, f"5 {unit}".strip())
    what = {"": "a number", "%": "a percentage"}.get(unit, f"a quantity in {unit}")
    return InputError(f"{value!r} is not {what}. Write it like '{example}'.")


def listed(things: Iterable[object]) -> str:
    """Like `1, 2 and 4`."""
    *first, last = map(str, things)
    return f"{', '.join(first)} and {last}" if first else last
