"""A rational model as a SPICE subcircuit of resistors, capacitors and linear controlled sources."""

import re
import textwrap
from collections.abc import Iterable, Iterator

import numpy as np

from ttrecs_daq.correction.models.standards import Z_REF
from ttrecs_daq.design.rational import Rational, state_space

_COMMENT_WIDTH = 100


def subcircuit_name(text: str) -> str:
    """Turn any text into a SPICE name: ASCII letters, digits and underscores, with a letter first."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", text)
    return name if name[:1].isalpha() else f"dut_{name.lstrip('_')}".rstrip("_")


def netlist(model: Rational, top: float, name: str, comments: Iterable[str]) -> str:
    """Return the subcircuit's text. The model's frequencies are fractions of `top` (Hz)."""
    pins = " ".join(f"p{port + 1}" for port in range(model.ports))
    head = [line for comment in comments for line in _comment(comment)]
    return "\n".join([*head, f".SUBCKT {name} {pins} ref", *_elements(model, top), f".ENDS {name}", ""])


def _comment(text: str) -> Iterator[str]:
    """A line break in a user's text must not start an element, nor a closing backslash join the next line."""
    plain = " ".join(text.split()).encode("ascii", "backslashreplace").decode()
    for line in textwrap.wrap(re.sub(r"[\x00-\x1f\x7f]", "?", plain), _COMMENT_WIDTH):
        yield f"* {line}" + "." * line.endswith(("\\", "+"))


def _elements(model: Rational, top: float) -> Iterator[str]:
    """Each port is 50 ohm behind twice its outgoing wave b, so its incoming wave is V(p) - V(b).

    Each state is scaled by its pole's size, which keeps its voltage near the waves': a simulator's absolute
    tolerances would pass over a state of picovolts.
    """
    a, b = state_space(model.poles)
    sizes = np.linalg.norm(a, axis=1)
    for port in range(1, model.ports + 1):
        yield f"* Port {port}, and the states that its incoming wave drives"
        yield f"Rp{port} p{port} t{port} {Z_REF:g}"
        yield f"Ep{port} t{port} ref b{port} ref 2"
        yield f"Rb{port} b{port} ref 1"
        for state, size in enumerate(sizes):
            node = f"x{port}_{state + 1}"
            yield f"C{node} {node} ref {1 / (2 * np.pi * top * size):.12e}"
            yield f"R{node} {node} ref {-size / a[state, state]:.12e}"
            if b[state]:
                yield f"Ga{node} ref {node} p{port} b{port} {b[state]:g}"
            for other in np.flatnonzero(a[state]):
                if other != state:
                    yield f"Gc{node} ref {node} x{port}_{other + 1} ref {a[state, other] / size:.12e}"
            for out, residue in enumerate(model.residues[state, :, port - 1], 1):
                yield f"Gb{out}{node} ref b{out} {node} ref {residue / size:.12e}"
