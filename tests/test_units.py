import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ttrecs_daq.errors import InputError
from ttrecs_daq.units import format_difference, format_quantity, format_reading, parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("25ps", "s", 25e-12),
        (" 25 PS ", "s", 25e-12),
        ("2.5e-11", "s", 25e-12),
        (2.5e-11, "s", 25e-12),
        ("3 \N{MICRO SIGN}s", "s", 3e-6),
        ("3\N{NO-BREAK SPACE}\N{GREEK SMALL LETTER MU}s", "s", 3e-6),
        ("10 MS", "s", 0.01),
        ("10 min", "s", 600),
        ("2 h", "s", 7200),
        ("30 days", "s", 2_592_000),
        ("18 GHz", "Hz", 18e9),
        ("18ghz", "Hz", 18e9),
        ("500 mhz", "Hz", 5e8),
        ("200 MV", "V", 0.2),
        ("50 Ohms", "ohm", 50),
        ("1.5 k\N{OHM SIGN}", "ohm", 1500),
        ("5 mohm", "ohm", 5e-3),
        ("5 Mohm", "ohm", 5e6),
        ("49,4 fF", "F", 49.4e-15),
        ("2 PH", "H", 2e-12),
        ("5 m", "m", 5),
        ("5 MM", "m", 0.005),
        ("6 in", "m", 0.1524),
        ("10 mil", "m", 254e-6),
        ("\N{MINUS SIGN}20 db", "dB", -20),
        ("10 %", "%", 0.1),
        ("66%", "", 0.66),
        ("0.66", "", 0.66),
        ("2.2 Gohm/s", "ohm/s", 2.2e9),
        ("-0.31 fF/GHz", "F/Hz", -310e-27),
        ("0.023 fF/GHz\N{SUPERSCRIPT TWO}", "F/Hz^2", 23e-36),
        ("0.0033 dB/\N{SQUARE ROOT}GHz", "dB/sqrt(GHz)", 0.0033),
        ("6 ps/min", "s/s", 1e-13),
    ],
)
def test_quantities_as_people_write_them(text, unit, expected):
    assert parse_quantity(text, unit) == expected


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("18 GHz", "s", "not a quantity in s"),
        ("5 m", "s", "not a quantity in s"),
        ("nan", "s", "not a quantity"),
        (math.nan, "s", "not a quantity"),
        ("1e999", "s", "not a quantity"),
        (True, "s", "not a quantity"),
        ("", "V", "200 mV"),
        ("1 fF/GHz", "F/Hz^2", "not a quantity"),
        ("10", "%", "not a percentage"),
        ("1,500 ps", "s", "1.500 or 1500"),
        ("5 MOHM", "ohm", "ambiguous"),
        ("500 mHz", "Hz", "millihertz"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(text, unit, cause):
    with pytest.raises(InputError, match=cause):
        parse_quantity(text, unit)


@pytest.mark.parametrize(
    ("value", "unit", "expected"),
    [
        (2.5e-11, "s", "25 ps"),
        (999.97e-12, "s", "1 ns"),
        (86400, "s", "86400 s"),
        (-9e-5, "V", "-90 uV"),
        (18.123456e9, "Hz", "18.12 GHz"),
        (-0.0, "Hz", "0 Hz"),
        (0.003, "dB", "0.003 dB"),
        (0.125, "%", "12.5 %"),
        (math.inf, "ohm", "inf ohm"),
        (-0.997, "ohm", "-0.997 ohm"),
        (41e-15, "s", "0.041 ps"),
        (49.4e-15, "F", "49.4 fF"),
        (2.2e9, "ohm/s", "2.2 Gohm/s"),
    ],
)
def test_formatting(value, unit, expected):
    assert format_quantity(value, unit) == expected


@pytest.mark.parametrize(
    ("value", "unit", "reading", "difference"),
    [
        (50.3, "ohm", "50.30 ohm", "50.30 ohm"),
        (-0.997, "ohm", "-1.00 ohm", "-1.00 ohm"),
        (-0.0004, "ohm", "0.00 ohm", "-0.0004 ohm"),
        (-1e-12, "dB", "0.00 dB", "-0.000001 dB"),
        (3283.3, "ohm", "3.28 kohm", "3.28 kohm"),
        (1e6, "ohm", "open", "> 10 kohm"),
        (-999945.0, "ohm", "< -10 kohm", "< -10 kohm"),
        (41e-15, "s", "0.0 ps", "0.04 ps"),
        (417.63e-12, "s", "417.6 ps", "417.6 ps"),
        (14.0021e-9, "s", "14.002 ns", "14.002 ns"),
        (1.2345, "", "1.234", "1.234"),
        (20000.0, "", "> 200", "> 200"),
        (4.16667e9, "Hz", "4.167 GHz", "4.167 GHz"),
    ],
)
def test_readings_and_margins_as_engineers_write_them(value, unit, reading, difference):
    assert (format_reading(value, unit), format_difference(value, unit)) == (reading, difference)


@settings(derandomize=True, deadline=None)
@given(st.floats(-1e30, 1e30), st.sampled_from(["s", "Hz", "ohm", "V", "F", "m", "dB", "%", "", "ohm/s"]))
def test_what_is_printed_can_be_typed_back(value, unit):
    assert parse_quantity(format_quantity(value, unit), unit) == pytest.approx(value, rel=1e-3, abs=1e-300)


@settings(derandomize=True, deadline=None)
@given(st.text("0123456789.,eE+- mMsHz/^()%\n\N{SUPERSCRIPT TWO}"), st.sampled_from(["s", "F/Hz^2", "%"]))
def test_any_text_gives_a_finite_number_or_a_clear_error(text, unit):
    with contextlib.suppress(InputError):
        assert math.isfinite(parse_quantity(text, unit))
