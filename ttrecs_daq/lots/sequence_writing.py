"""Sequence files to and from plain mappings, for programs and forms that make them."""

import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.config import find_config
from ttrecs_daq.files.disk import refuse_existing, write_file
from ttrecs_daq.files.yaml_tree import read_yaml
from ttrecs_daq.lots.sequence import read_sequence


def write_sequence(sequence: Mapping[str, Any], path: str | Path, *, overwrite: bool = False) -> Path:
    """Check a sequence and write it as the YAML file that `run_sequence` and `ttrecs run` take.

    Parameters
    ----------
    sequence
        The file's keys and values, such as ``{"bench": "sim", "calibration": {"kit": "ideal"}, "devices":
        "scan", "ports": 1, "limits": [{"impedance": {"nominal": "50 ohm", "tolerance": "10 %"}}]}``.
        Quantities are text with their unit. A key whose value is None is left out. Paths count from the
        file's folder.
    path
        The file to write.
    overwrite
        Whether to replace a file of that name. Its comments are lost.

    Returns
    -------
    Path
        The file.

    Raises
    ------
    InputError
        If `ttrecs run` would refuse the file. The message names the key, and nothing is written.
    """
    path = Path(path)
    if not isinstance(sequence, Mapping):
        raise InputError(f"A sequence is a mapping of keys and values, not a {type(sequence).__name__}.")
    if not overwrite:
        refuse_existing(path, remedy="or allow it to be replaced")
    text = yaml.safe_dump(_plain(sequence), sort_keys=False, allow_unicode=True, width=110)
    # The text is read back as a run would read it, and beside its place because of its relative paths.
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}.tmp")
    write_file(draft, text)
    try:
        read_sequence(draft)
    except InputError as error:
        raise InputError(str(error).replace(str(draft), path.name)) from error
    finally:
        draft.unlink()
    write_file(path, text, overwrite=overwrite)
    return path


def sequence_mapping(sequence: str | Path) -> dict[str, Any]:
    """Return a sequence file as dicts, lists and the text that was written, to change and write again."""
    path = find_config(sequence, "sequences")
    data = read_yaml(path).data
    if not isinstance(data, dict):
        raise InputError(f"{path} is no sequence: it needs keys and values. `ttrecs init` writes one.")
    return data


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return value.as_posix()
    return value if type(value) in (bool, int, float) or value is None else str(value)
