"""What the page can ask for. Values are in SI units, and files are named relative to the page's folder."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue, StringConstraints, TypeAdapter

from ttrecs_daq.correction.models.thru2x import TYPICAL_TOLERANCE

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
    """A simulated bench that ships, or a bench file in the folder."""

    do: Literal["bench"]
    name: _Text


class CheckScope(_Command):
    """Checks the scope at `resource` and changes to it; with none, checks the present bench's.

    `steps` and `receivers` list the channels with and without a step, like `1, 2`. Left empty, they are the
    family's usual TDR and TDT channels. `coupler` and `falling` describe a real-time scope's pulser.
    """

    do: Literal["check"]
    resource: _Text = ""
    adapter: _Text = ""
    steps: _Text = ""
    receivers: _Text = ""
    coupler: Literal["", "splitter", "tee"] = ""
    falling: bool = False


class LoadReading(_Command):
    """The load's DC resistance as a meter reads it, and how far that may be off, in ohms."""

    load_resistance: float | None = None
    meter_accuracy: float | None = None


class Calibrate(LoadReading):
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


class Settle(LoadReading):
    """Solves the calibration again with a meter's reading, or the user's word for a `trusted` standard."""

    do: Literal["settle"]
    trusted: _Text = ""


class Verify(_Command):
    """`against` is a standard of the kit or a check device's Touchstone file; by default the thru."""

    do: Literal["verify"]
    against: _Text = ""


class Refresh(_Command):
    """Brings the calibration in use back after its cables have drifted, and saves it under a new name."""

    do: Literal["refresh"]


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
    customer: _Text = ""
    part_number: _Text = ""
    work_order: _Text = ""
    unattended: bool = False


class EditSequence(_Command):
    """Opens a sequence in the editor; with no `file`, a new one."""

    do: Literal["edit"]
    file: _Text = ""


class Draft(_Command):
    """The edited sequence, with the keys of its file. None discards it."""

    do: Literal["draft"]
    sequence: dict[str, JsonValue] | None


class SaveSequence(_Command):
    do: Literal["save_sequence"]
    name: _Text


class Dut(_Command):
    """How the DUT is on the bench. No `ports` are all that are calibrated."""

    ports: tuple[_Port, ...] | None = None
    pairs: tuple[tuple[_Port, _Port], ...] = ()
    symmetric: bool = False


class View(_Command):
    """The live view's settings. As a command it changes those that it names.

    `drive` is the reflection of the port or mode that is looked from, like `11` or `dd11`. `planes` are
    one-way delays and `fixtures` are files, both by bench port. `average` counts frames, and `limits`
    names a sequence.
    """

    do: Literal["view"] = "view"
    dut: Dut = Dut()
    drive: _Text = ""
    layout: Literal["overview", "impedance", "waveforms", "spectra", "smith", "delay"] = "overview"
    rise_time: float | None = None
    fmax: float | None = None
    planes: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    permittivity: float | None = None
    against: Literal["time", "metres", "inches"] = "time"
    fixtures: tuple[_Text, _Text, _Text, _Text] = ("", "", "", "")
    thru2x: _Text = ""
    thru2x_tolerance: float = TYPICAL_TOLERANCE
    line: _Text = ""
    gate: tuple[float, float] | None = None
    transmission_gate: tuple[float, float] | None = None
    active: bool = False
    terminated: tuple[_Port, ...] = ()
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


class Rename(_Command):
    """Gives a held trace another label."""

    do: Literal["rename"]
    label: _Text
    name: Annotated[_Text, Field(max_length=60)]


class MakeSpice(_Command):
    """`fmax` is in gigahertz."""

    do: Literal["spice"]
    file: _Text
    fmax: Annotated[float, Field(gt=0)] | None = None


class MakeEye(_Command):
    """`rate` is in gigabaud."""

    do: Literal["eye"]
    file: _Text
    rate: Annotated[float, Field(gt=0)]
    modulation: Literal["NRZ", "PAM4"] = "NRZ"
    equalize: bool = False


DESIGN: TypeAdapter[MakeSpice | MakeEye] = TypeAdapter(
    Annotated[MakeSpice | MakeEye, Field(discriminator="do")]
)

Command = (
    Answer
    | Cancel
    | Connect
    | ChooseBench
    | CheckScope
    | Calibrate
    | Settle
    | Verify
    | Refresh
    | UseCalibration
    | Measure
    | RunLot
    | EditSequence
    | Draft
    | SaveSequence
    | View
    | Hold
    | Release
    | Rename
)
COMMAND: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="do")])
