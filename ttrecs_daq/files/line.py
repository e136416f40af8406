"""`line.yaml`: a line's model, as `ttrecs loss` writes it and `--line` reads it."""

import json
from pathlib import Path
from typing import Annotated, Self

from pydantic import model_validator

from ttrecs_daq.correction.models.line import LineModel
from ttrecs_daq.files.config import ConfigModel, Ohms, load_config, quantity

_Ratio = Annotated[float, quantity("")]
_Loss = Annotated[float, quantity("dB/m")]


class _LineFile(ConfigModel):
    dk: _Ratio
    df: _Ratio
    skin_loss: _Loss
    dc_loss: _Loss = 0.0
    shunt_share: _Ratio = 0.0
    impedance: Ohms | None = None
    differential: bool = False
    dk_uncertainty: _Ratio = 0.0
    df_uncertainty: _Ratio = 0.0
    copper_uncertainty: Annotated[float, quantity("%")] = LineModel.copper_uncertainty
    simulated: bool = False
    doubt: str = ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        LineModel(**dict(self))  # here, so that its refusal names the file
        return self


def read_line(path: str | Path) -> LineModel:
    return LineModel(**dict(load_config(Path(path), _LineFile)))


def line_text(line: LineModel, comments: list[str]) -> str:
    """The file's content. Each of the `comments` becomes one line at its head."""
    printable = ("".join(letter if letter.isprintable() else " " for letter in text) for text in comments)
    rows = [
        *(f"# {text}" for text in printable),
        f"dk: {line.dk:.5g}  # at 1 GHz; for microstrip an effective value, air included",
        f"df: {line.df:.6f}  # at 1 GHz; effective: it cannot be told apart from the copper's roughness",
        f"skin_loss: {line.skin_loss:.5g} dB/m  # the copper's at 1 GHz; it grows as root frequency",
        f"dc_loss: {line.dc_loss:.5f} dB/m",
        *([f"shunt_share: {line.shunt_share:.3f}  # of both, across the line"] if line.shunt_share else []),
        *([f"impedance: {line.impedance:.2f} ohm"] if line.impedance else []),
        f"differential: {str(line.differential).lower()}",
        f"dk_uncertainty: {line.dk_uncertainty:.5f}",
        f"df_uncertainty: {line.df_uncertainty:.6f}",
        f"copper_uncertainty: {100 * line.copper_uncertainty:.2f} %  # raise it to cover other panels",
        *(["simulated: true"] if line.simulated else []),
        *([f"doubt: {json.dumps(line.doubt)}"] if line.doubt else []),
    ]
    return "\n".join(rows) + "\n"
