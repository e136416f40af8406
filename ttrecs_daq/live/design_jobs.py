"""A SPICE model or an eye from a stored measurement. They need no scope, so they run beside its jobs."""

from pathlib import Path
from typing import Any

from ttrecs_daq.design.eye import eye_diagram
from ttrecs_daq.design.eye_files import eye_rows, write_eye
from ttrecs_daq.design.spice import spice_model
from ttrecs_daq.design.spice_files import spice_rows, write_spice
from ttrecs_daq.files.archive import load_measurement
from ttrecs_daq.live.commands import MakeEye, MakeSpice
from ttrecs_daq.live.folder import Folder
from ttrecs_daq.live.wording import for_page

_SUBFOLDER = "design"


def make_design_files(command: MakeSpice | MakeEye, folder: Folder) -> dict[str, Any]:
    """Write the files under a free name, and return their names with the figures and the warnings."""
    source = folder.inside(command.file)
    measurement, stem = load_measurement(source, quiet=True), f"{_SUBFOLDER}/{source.stem}"
    files: list[Path]
    if isinstance(command, MakeSpice):
        model = spice_model(measurement, fmax=command.fmax and 1e9 * command.fmax)
        files = write_spice(model, folder.inside(folder.free(stem, ".cir", ".cir.png") + ".cir"))
        rows, warnings = spice_rows(model, files[0]), model.warnings
    else:
        equalizers: dict[str, Any] = dict.fromkeys(("ffe", "ctle", "dfe") if command.equalize else (), "auto")
        eye = eye_diagram(measurement, 1e9 * command.rate, modulation=command.modulation, **equalizers)
        files = write_eye(eye, folder.inside(folder.free(f"{stem}-eye", "")))
        rows, warnings = eye_rows(eye), eye.warnings
    return {
        "files": list(map(folder.name_of, files)),
        "rows": [(label, for_page(text)) for label, text in rows],
        "warnings": list(map(for_page, warnings)),
    }
