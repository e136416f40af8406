"""What the commands that work at a bench have in common."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ttrecs_daq.errors import InputError

if TYPE_CHECKING:
    from ttrecs_daq.acquisition.bench_file import BenchFile
    from ttrecs_daq.correction.calibration import Calibration

Yes = Annotated[
    bool, typer.Option("--yes", "-y", help="Ask nothing. For a simulated bench, or one with a switch.")
]
Cal = Annotated[Path, typer.Option("--cal", metavar="FILE.ttcal", help="The calibration.")]
OtherBench = Annotated[
    str | None, typer.Option("--bench", metavar="BENCH", help="Default: the calibration's own bench.")
]


def calibration_and_bench(cal: Path, bench: str | None) -> tuple["Calibration", "BenchFile"]:
    from ttrecs_daq.acquisition.bench_file import read_bench
    from ttrecs_daq.files.archive import load_calibration

    calibration = load_calibration(cal)
    if not calibration.provenance.settings:
        raise InputError(
            f"{cal} was made from files, so it knows neither the instrument nor its settings. Use it with "
            "`ttrecs correct`, or calibrate with --bench."
        )
    if bench is not None:
        return calibration, read_bench(bench)
    try:
        return calibration, read_bench(calibration.provenance.bench)
    except InputError as error:
        raise InputError(f"The bench of {cal} cannot be used; --bench names another. {error}") from error
