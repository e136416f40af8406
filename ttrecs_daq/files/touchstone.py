"""Reading Touchstone files, through scikit-rf's parser."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ttrecs_daq.correction.arrays import Complex
from ttrecs_daq.correction.models.standards import Z_REF
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.errors import InputError
from ttrecs_daq.files.disk import MB, read_text
from ttrecs_daq.files.table import is_cut_short
from ttrecs_daq.units import format_quantity

MAX_TOUCHSTONE_BYTES = 50 * MB

_OPTION_LINE = re.compile(r"^[ \t]*#(.*)", re.MULTILINE)
_BEGIN_INFORMATION = r"(?im)^[ \t]*\[begin information\]"
_INFORMATION = re.compile(_BEGIN_INFORMATION + r"(?s:.*?)^[ \t]*\[end information\]")
_TRIANGLE = re.compile(r"^[ \t]*\[matrix format\]\s*(upper|lower)", re.MULTILINE | re.IGNORECASE)
_DATA_ORDER = re.compile(r"^[ \t]*\[two-port data order\].*", re.MULTILINE | re.IGNORECASE)
_KEYWORD = re.compile(r"^[ \t]*(\[[^]\n]*\])(.*)", re.MULTILINE)
# The keywords of version 2 that scikit-rf is given, and the arguments that each may have.
_ARGUMENTS = {
    "[version]": r"2\.[01]",
    "[number of ports]": r"\d+",
    "[two-port data order]": r"12_21|21_12",
    "[number of frequencies]": r"\d+",
    "[number of noise frequencies]": r"\d+",
    "[reference]": r".*",
    "[matrix format]": r"full|upper|lower",
    "[network data]": r"",
    "[noise data]": r"",
    "[end]": r"",
}
_NUMBERS = r"(?:[ \t]*[-+]?\.?\d[-+.,\de]*+)++[ \t]*$"
_PORT_IMPEDANCES = re.compile(
    rf"^[ \t]*![ \t]*port impedance({_NUMBERS}(?:\n[ \t]*!{_NUMBERS})*)", re.MULTILINE | re.IGNORECASE
)
_VERSION_2 = re.compile(r"^[ \t]*\[version\]", re.MULTILINE | re.IGNORECASE)
_MODES = re.compile(r"^[ \t]*\[mixed-mode order\]((?:\s+[dcs]\d+(?:,\d+)?)*)", re.MULTILINE | re.IGNORECASE)
# The choices for each option, the specification's default first.
_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))
_NOISE_COLUMNS = 5


def read_touchstone(path: str | Path, ports: int | None = None) -> Tabulated:
    """Read the S-parameters in a Touchstone file of version 1 or 2, referred to 50 ohm.

    Y- and Z-parameters are converted. Other reference impedances are renormalized, including those that
    HFSS writes into comments. Mixed-mode data are taken back to the single-ended ports that the file names.
    Noise data and information blocks are skipped.

    Parameters
    ----------
    path : str or Path
        The file. Version 1 takes its number of ports from the suffix, such as `.s2p`.
    ports : int, optional
        The number of ports that the file must have.

    Returns
    -------
    Tabulated
        Its `frequency` is in hertz, with shape (frequencies,). Its `s` is complex, with shape
        (frequencies, ports, ports), so that S21 is `s[:, 1, 0]`. `at(frequency)` interpolates it.

    Raises
    ------
    InputError
        If the file cannot be read or has another number of ports. The message names the cause.

    Examples
    --------
    >>> fixture = read_touchstone("fixture.s2p", ports=2)
    >>> s21_db = 20 * np.log10(abs(fixture.s[:, 1, 0]))
    """
    path = Path(path)
    commented = _without_information(path, read_text(path, MAX_TOUCHSTONE_BYTES))
    # scikit-rf gives some comments a meaning, and which ones depends on its version.
    text = _with_decimal_points(re.sub(r"!.*", " ", commented))
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            # scikit-rf would sort the modes, and forget which line of a pair is the positive one.
            parsed = _parse(path, _MODES.sub("", text))
            _check_rows(text, parsed.rank)
            _check(path, parsed)
            _take_port_impedances(path, commented, parsed)
            if modes := _MODES.search(text):
                parsed.s = _single_ended(path, parsed, modes[1].upper().split())
            s = _at_50_ohm(path, text, parsed)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        raise InputError(_diagnosis(path, text)) from error
    if not np.isfinite(s).all():
        raise InputError(f"{path} holds values that are NaN or infinite. Export it again.")
    if ports not in (None, s.shape[1]):
        raise InputError(f"{path} describes a {s.shape[1]}-port, where a {ports}-port is needed.")
    return Tabulated(parsed.f, s, label=path.name)


def _without_information(path: Path, text: str) -> str:
    """An information block may hold any text. Its lines are left empty, so that line numbers stay true."""
    text = _INFORMATION.sub(lambda block: "\n" * block[0].count("\n"), text)
    if re.search(_BEGIN_INFORMATION, text):
        raise InputError(f"{path}: [Begin Information] has no [End Information]. Add it, or copy it again.")
    return text


def _with_decimal_points(text: str) -> str:
    """Programs on a European Windows write commas. Among decimal points, a comma is left to be refused."""
    data = re.sub(r"(?im)^[ \t]*(#|\[version\]).*", "", text)
    return re.sub(r"(?<=\d),(?=\d)", ".", text) if "," in data and "." not in data else text


def _parse(path: Path, text: str) -> Any:
    # Not `skrf.Network(path)`, which would try to unpickle the file.
    from skrf.io.touchstone import Touchstone
    from skrf.network import y2s

    option_line = _OPTION_LINE.search(text)
    if not option_line:
        raise InputError(f"{path} has no option line such as '# GHz S RI R 50'. Is it a Touchstone file?")
    unit, parameter, form, reference = _options(path, option_line[1])
    # scikit-rf scales the normalized Y, G and H of version 1 as if they were impedances.
    normalized = parameter in "ygh" and not _VERSION_2.search(text)
    if normalized and parameter != "y":
        raise InputError(f"{path} holds {parameter.upper()}-parameters. Export it as S-parameters.")
    # It also needs the options in this order, where the specification allows any.
    options = f"# {unit} {'s' if normalized else parameter} {form} r {reference}"
    text = text[: option_line.start()] + options + text[option_line.end() :]
    stream = io.StringIO(_with_plain_keywords(path, text))
    stream.name = path.name
    parsed = Touchstone(stream)
    if normalized:
        parsed.s, parsed.parameter = y2s(parsed.s, 1.0), "y"
    return parsed


def _with_plain_keywords(path: Path, text: str) -> str:
    """Check the keywords of version 2, of which scikit-rf would take a misspelt argument for another."""

    def checked(line: re.Match[str]) -> str:
        keyword, argument = line[1].lower(), line[2].strip().lower()
        if keyword not in _ARGUMENTS or not re.fullmatch(_ARGUMENTS[keyword], argument):
            raise InputError(
                f"{path}: {line[0].strip()[:60]!r} is not a keyword line of Touchstone 2.0. Mend it, or "
                "export the file as version 1."
            )
        return f"{keyword.title()} {argument}"

    text = _KEYWORD.sub(checked, text)
    if _TRIANGLE.search(text):
        # A triangle is symmetric, so its order does not matter. In the order 21_12, which is its default,
        # scikit-rf mirrors the half that it has not filled.
        return _TRIANGLE.sub(r"[Two-Port Data Order] 12_21\n\g<0>", _DATA_ORDER.sub("", text))
    return text


def _options(path: Path, line: str) -> tuple[str, str, str, str]:
    words = re.sub(r"\br(?=\d)", "r ", re.sub(r"ohms?\b", "", line.lower())).split()
    chosen = []
    for choices in _OPTIONS:
        chosen.append(next((word for word in words if word in choices), choices[0]))
        if chosen[-1] in words:
            words.remove(chosen[-1])
    if words and (words[0] != "r" or not all(re.match(r"[(+.\d]", word) for word in words[1:])):
        raise InputError(
            f"{path}: the option line '#{line.rstrip()}' is not like '# GHz S RI R 50'. Mend it."
        )
    return chosen[0], chosen[1], chosen[2], " ".join(words[1:]) or "50"


def _check_rows(text: str, ports: int) -> None:
    """scikit-rf takes numbers as they come, so three rows of a one-port would pass for one of a two-port."""
    lines = (line.split() for line in text.split("\n"))
    rows = [words for words in lines if words and words[0][0] not in "#["]
    if rows and ports == 2 and all(len(row) == 3 for row in rows):
        raise ValueError("one-port rows")
    if rows and not text[-1].isspace() and is_cut_short(rows[-1][-1], [row[-1] for row in rows[-200:-1]]):
        raise ValueError("the last number is cut off")


def _check(path: Path, parsed: Any) -> None:
    frequency = parsed.f
    if len(frequency) == 0:
        raise InputError(f"{path} holds no data. Export it again.")
    if parsed.frequency_nb not in (None, len(frequency)):
        raise InputError(
            f"{path} should have {parsed.frequency_nb} frequencies but has {len(frequency)}. It may have "
            "been cut off: copy it again."
        )
    # In a two-port file, a frequency that falls starts the noise data; all that follows would be dropped.
    dropped = parsed.noise is not None and parsed.noise.shape[1] != _NOISE_COLUMNS
    if dropped or not (np.isfinite(frequency).all() and frequency[0] >= 0 and (np.diff(frequency) > 0).all()):
        raise InputError(f"{path}: the frequencies do not rise from row to row. Sort them, and drop repeats.")


def _take_port_impedances(path: Path, text: str, parsed: Any) -> None:
    """Unless HFSS renormalizes, it gives the reference impedances in a comment after each frequency's data.

    That holds one complex number for each port, or a whole matrix with them on its diagonal.
    """
    comments = list(_PORT_IMPEDANCES.finditer(text))
    blocks = [comment[1].replace("!", " ").replace(",", ".").split() for comment in comments]
    ports, blame = parsed.rank, f"{path}: the '! Port Impedance' comments, as HFSS writes them,"
    advice = "Export the file as S-parameters that are renormalized to 50 ohm."
    # A lone number is a person's remark, and the Y and Z of version 2 have no reference.
    if all(len(block) == 1 for block in blocks) or (parsed.parameter != "s" and _VERSION_2.search(text)):
        return
    if len(blocks) not in (1, len(parsed.f)) or {len(block) for block in blocks} - {2 * ports, 2 * ports**2}:
        raise InputError(f"{blame} do not give an impedance for each port and frequency. {advice}")
    values = np.array(blocks, float).view(complex)
    z0 = values if values.shape[1] == ports else values[:, :: ports + 1]
    for row, port in np.argwhere(~(z0.real > 0))[:1]:
        line = text.count("\n", 0, comments[row].start()) + 1
        raise InputError(
            f"{blame} give port {port + 1} an impedance of {z0[row, port]:.4g} ohm at "
            f"{format_quantity(parsed.f[row], 'Hz')} (line {line}). Its real part must be positive, as it is "
            f"for a mode above its cutoff. {advice}"
        )
    if parsed.parameter != "s" and not np.allclose(z0, parsed.z0):
        raise InputError(f"{blame} leave in doubt how the data were normalized. {advice}")
    definition = re.search(r"S-parameter uses the (power|pseudo|traveling) definition", text)
    parsed.z0 = np.broadcast_to(z0, parsed.z0.shape).copy()
    parsed.s_def = definition[1] if definition else "traveling"


def _single_ended(path: Path, parsed: Any, modes: list[str]) -> Complex:
    """`modes` are like `D1,2`, `C1,2` and `S3`: the waves of a pair's two ports subtracted or added."""
    weights = np.zeros((len(modes), parsed.rank))
    for row, mode in zip(weights, modes, strict=True):
        ports = [int(port) - 1 for port in mode[1:].split(",")]
        row[ports] = {"S": 1.0, "D": [0.5**0.5, -(0.5**0.5)], "C": 0.5**0.5}[mode[0]]
        if parsed.parameter != "s" or (parsed.z0[:, ports[0]] != parsed.z0[:, ports[-1]]).any():
            raise InputError(
                f"{path}: mixed-mode data must be S-parameters, with one reference impedance for both ports "
                "of a pair. Export it single-ended."
            )
    if len(modes) != parsed.rank or not np.allclose(weights @ weights.T, np.eye(parsed.rank)):
        raise InputError(
            f"{path}: [Mixed-Mode Order] needs a D and a C for each pair, and an S for each other port."
        )
    return np.asarray(weights.T @ parsed.s @ weights, np.complex128)


def _at_50_ohm(path: Path, text: str, parsed: Any) -> Complex:
    from skrf.network import renormalize_s

    if not (parsed.z0.real > 0).all():
        line = "[Reference] line" if "[reference]" in text.lower() else "option line"
        raise InputError(f"{path}: the reference impedance must be positive. Mend the {line}.")
    if (parsed.z0 == Z_REF).all():
        return np.array(parsed.s, dtype=np.complex128)
    s = renormalize_s(parsed.s, parsed.z0, Z_REF, s_def=parsed.s_def or "power")
    return np.array(s, dtype=np.complex128)


def _diagnosis(path: Path, text: str) -> str:
    if not re.fullmatch(r"\.(ts|[syzgh]\d+p)", path.suffix.lower()) and not _VERSION_2.search(text):
        return f"{path}: a Touchstone file's name gives its number of ports. Rename it to .s1p, .s2p, ..."
    for number, line in enumerate(text.split("\n"), start=1):
        data = line.strip()
        if not data.startswith(("#", "[")) and re.search(r"[^\d\s.eE+-]", data):
            return (
                f"{path}, line {number}: {data[:40]!r} is not Touchstone data. Write numbers with decimal "
                "points and spaces between them, and start a comment with '!'."
            )
    return (
        f"{path}: the numbers do not make whole rows for a {path.suffix} file. It may have been cut off, or "
        "have the suffix of another number of ports."
    )
