"""What the page can ask for. Values are in SI units, and files are named relative to the page's folder."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, TypeAdapter

_Text = Annotated[str, StringConstraints(strip_whitespace=True, max_length=1000)]
_Port = Annotated[int, Field(ge=1, le=4)]


class _Command(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Answer(_Command):
    """Only the `question` of this number takes it, so that a second tab cannot answer the next one."""

    do: Literal["answer"]
    question: int
    choice: _Text
    text: _Text = ""


class Cancel(_Command):
    do: Literal["cancel"]


class Connect(_Command):
    """A device of a simulated bench, or a route of a switch."""

    do: Literal["connect"]
    device: _Text
    loose: bool = False


class ChooseBench(_Command):
    do: Literal["bench"]
    name: _Text


class Calibrate(_Command):
    """`unattended` takes every step without asking, on a simulated bench."""

    do: Literal["calibrate"]
    name: _Text
    kit: _Text
    ports: tuple[_Port, ...] | None = None
    device_length: _Text = ""
    quick: bool = False
    isolation: bool = True
    unknown_thru: bool = False
    timebase: bool = False
    unattended: bool = False


class UseCalibration(_Command):
    do: Literal["use"]
    file: _Text


class Measure(_Command):
    do: Literal["measure"]
    name: _Text


class RunLot(_Command):
    """`scan` and `calibration` replace the sequence's own list of devices and its calibration."""

    do: Literal["lot"]
    sequence: _Text
    name: _Text
    scan: bool = False
    calibration: _Text = ""
    recalibrate: bool = False
    retest: _Text = ""
    operator: _Text = ""
    unattended: bool = False


class Dut(_Command):
    """How the DUT is on the bench. No `ports` are all that are calibrated."""

    ports: tuple[_Port, ...] | None = None
    pairs: tuple[tuple[_Port, _Port], ...] = ()
    symmetric: bool = False


class View(_Command):
    """The live view's settings. As a command it changes those that it names.

    `drive` is the reflection of the port or mode that is looked from, like `11` or `dd11`. `planes` are
    one-way delays by bench port, `average` counts frames, and `limits` names a sequence.
    """

    do: Literal["view"] = "view"
    dut: Dut = Dut()
    drive: _Text = ""
    layout: Literal["overview", "impedance", "waveforms", "spectra"] = "overview"
    rise_time: float | None = None
    fmax: float | None = None
    planes: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    permittivity: float | None = None
    distance: bool = False
    average: Annotated[int, Field(ge=1, le=1024)] = 16
    limits: _Text = ""
    paused: bool = False


class Hold(_Command):
    """Keeps the present trace on the charts, or with a `file` lays that over them."""

    do: Literal["hold"]
    file: _Text = ""


class Release(_Command):
    do: Literal["release"]
    label: _Text


Command = (
    Answer
    | Cancel
    | Connect
    | ChooseBench
    | Calibrate
    | UseCalibration
    | Measure
    | RunLot
    | View
    | Hold
    | Release
)
COMMAND: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="do")])
