"""The names that `ttrecs_daq` offers."""

from pathlib import Path

from ttrecs_daq.acquisition.bench import open_bench
from ttrecs_daq.acquisition.calibrating import calibrate
from ttrecs_daq.acquisition.journal import Journal
from ttrecs_daq.acquisition.measuring import measure
from ttrecs_daq.acquisition.operators import Action, Decision, Operator, Part, Prompt, Quit, Unattended
from ttrecs_daq.acquisition.refreshing import refresh
from ttrecs_daq.acquisition.repeatability import measure_repeatability
from ttrecs_daq.acquisition.verifying import verify
from ttrecs_daq.arguments import guarded
from ttrecs_daq.correction.calibration import Calibration
from ttrecs_daq.correction.capture import Capture
from ttrecs_daq.correction.diagnostics import Diagnostic
from ttrecs_daq.correction.measurement import Measurement
from ttrecs_daq.correction.models.line import LineModel
from ttrecs_daq.correction.models.standards import Kit, Load, Open, Short, Thru, Tolerance
from ttrecs_daq.correction.models.tabulated import Tabulated
from ttrecs_daq.correction.processing import Processing
from ttrecs_daq.correction.provenance import Finding
from ttrecs_daq.correction.readers import READERS
from ttrecs_daq.correction.records.sines import Sine
from ttrecs_daq.correction.records.timebase import Timebase
from ttrecs_daq.correction.views.stimulus import Arbitrary, Burst, Pulse, Step
from ttrecs_daq.design.eye import eye_diagram
from ttrecs_daq.design.eye_files import write_eye
from ttrecs_daq.design.spice import spice_model
from ttrecs_daq.design.spice_files import write_spice
from ttrecs_daq.errors import InputError, TtrecsWarning
from ttrecs_daq.files.archive import load_calibration, load_measurement
from ttrecs_daq.files.capture import ReadOptions, read_capture, write_capture
from ttrecs_daq.files.kit import read_kit
from ttrecs_daq.files.line import read_line
from ttrecs_daq.files.measured import read_measured
from ttrecs_daq.files.timebase import read_timebase
from ttrecs_daq.files.touchstone import read_touchstone
from ttrecs_daq.live.serving import serve
from ttrecs_daq.loss import loss_per_length, write_loss
from ttrecs_daq.lots.bundle import zip_lot
from ttrecs_daq.lots.record import read_lot
from ttrecs_daq.lots.rejudging import judge_lot
from ttrecs_daq.lots.run import run_sequence
from ttrecs_daq.lots.sequence_writing import write_sequence
from ttrecs_daq.offline import calibrate_from, correct, correct_folder
from ttrecs_daq.outputs import write_calibration, write_results
from ttrecs_daq.pipeline import check_captures
from ttrecs_daq.report.plot import plot
from ttrecs_daq.stored import write_report
from ttrecs_daq.verdict import judge
from ttrecs_drivers import InstrumentError

READERS.update(
    kit=read_kit, fixture=lambda path: read_touchstone(path, 2), thru2x=read_measured, line=read_line
)

__all__ = [
    "Action",
    "Arbitrary",
    "Burst",
    "Calibration",
    "Capture",
    "Decision",
    "Diagnostic",
    "Finding",
    "InputError",
    "InstrumentError",
    "Journal",
    "Kit",
    "LineModel",
    "Load",
    "Measurement",
    "Open",
    "Operator",
    "Part",
    "Processing",
    "Prompt",
    "Pulse",
    "Quit",
    "ReadOptions",
    "Short",
    "Sine",
    "Step",
    "Thru",
    "Timebase",
    "Tolerance",
    "TtrecsWarning",
    "Unattended",
    "calibrate",
    "calibrate_from",
    "check_captures",
    "correct",
    "correct_folder",
    "eye_diagram",
    "judge",
    "judge_lot",
    "load_calibration",
    "load_measurement",
    "loss_per_length",
    "measure",
    "measure_repeatability",
    "open_bench",
    "plot",
    "read_capture",
    "read_kit",
    "read_lot",
    "read_timebase",
    "read_touchstone",
    "refresh",
    "run_sequence",
    "serve",
    "spice_model",
    "verify",
    "write_calibration",
    "write_capture",
    "write_eye",
    "write_loss",
    "write_report",
    "write_results",
    "write_sequence",
    "write_spice",
    "zip_lot",
]

# What the classes take in place of a field's own type, and mostly turn into that.
_CONVERTED = {
    "kit": Path,
    "fixtures": tuple[Tabulated | Path | None, ...] | Path,
    "thru2x": Measurement | Tabulated | Path,
    "line": Path,
    "trusted": str,
    **dict.fromkeys(("short", "open", "load"), Short | Open | Load),  # such as an offset short for the open
}
globals().update({name: guarded(globals()[name], _CONVERTED) for name in __all__})
