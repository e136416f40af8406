"""YAML as dicts, lists and the user's own text, with the line that each came from.

YAML's own typing would make `007` seven, `NO` false and `1e-9` a string, so typing is left to the model.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import yaml

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.disk import MB, read_text

MAX_YAML_BYTES = 1 * MB
MAX_DEPTH = 20
MAX_ALIASES = 1000
MAX_VALUES = 100_000

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)

Location = tuple[str | int, ...]


@dataclass(frozen=True)
class YamlTree:
    """Values are text, as a file has them. One that came from Python has no `path` and no `lines`."""

    path: Path | None
    data: object
    lines: dict[Location, int]

    def describe(self, location: Location) -> str:
        """`kit.yaml, line 3: open.c0`. What the file lacks is placed at its nearest parent."""
        known = location
        while known and known not in self.lines:
            known = known[:-1]
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
        if self.path is None:
            return key.lstrip(".")
        return f"{self.path}, line {self.lines.get(known, 1)}" + (f": {key.lstrip('.')}" if key else "")


def as_text(data: object) -> object:
    """Python's values as a YAML file would give them."""
    if isinstance(data, Mapping):
        return {str(key): as_text(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return list(map(as_text, data))
    return None if data is None else str(data)


def read_yaml(path: Path) -> YamlTree:
    text = read_text(path, MAX_YAML_BYTES, holds_names=True).replace("\N{NO-BREAK SPACE}", " ")
    if not re.search(r"^\t* +[^\s#]", text, re.MULTILINE):
        # YAML forbids tabs for indenting, but where there are no spaces among them their meaning is plain.
        text = re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text)
    try:
        _check_limits(path, text)
        root = yaml.compose(text, _Loader)
    except yaml.YAMLError as error:
        raise InputError(_syntax_message(path, text, error)) from error
    if root is None:
        raise InputError(f"{path} is empty. `ttrecs init` writes files to start from.")
    builder = _Builder(path)
    return YamlTree(path, builder.build(root, (), 0), builder.lines)


def _check_limits(path: Path, text: str) -> None:
    """Runs on the flat stream of events, before anything recurses."""
    depth = aliases = 0
    for event in yaml.parse(text, _Loader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        aliases += isinstance(event, yaml.AliasEvent)
        if depth > MAX_DEPTH:
            raise InputError(f"{path} is nested more than {MAX_DEPTH} levels deep. Check its brackets.")
        if aliases > MAX_ALIASES:
            raise InputError(f"{path} has more than {MAX_ALIASES} aliases. Write the values out.")


def _syntax_message(path: Path, text: str, error: yaml.YAMLError) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return f"{path} holds a control character, which YAML does not allow. Save it as plain text."
    number = error.problem_mark.line
    line = "".join(text.split("\n")[number : number + 1])
    if "\t" in line:
        advice = "Use spaces, not tabs."
    elif "\\" in line:
        advice = "Put a Windows path in single quotes, or write it with forward slashes."
    else:
        advice = "Check the indentation and brackets, and put quotes round text that holds ': ' or a symbol."
    return f"{path}, line {number + 1} is not valid YAML ({error.problem}). {advice}"


class _Builder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[Location, int] = {}
        self.values = 0

    def build(self, node: yaml.Node, location: Location, depth: int) -> object:
        self.values += 1
        if self.values > MAX_VALUES or depth > MAX_DEPTH:
            raise InputError(
                f"{self.path} expands to more than {MAX_VALUES:,} values or {MAX_DEPTH} levels. Check its "
                "aliases, or split it."
            )
        self.lines.setdefault(location, node.start_mark.line + 1)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, location, depth)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*location, n), depth + 1) for n, item in enumerate(node.value)]
        is_quoted = isinstance(node, yaml.ScalarNode) and node.style
        return None if node.value in ("", "~", "null") and not is_quoted else node.value

    def _mapping(self, node: yaml.MappingNode, location: Location, depth: int) -> dict[str, object]:
        mapping: dict[str, object] = {}
        for key_node, value_node in node.value:
            key, line = key_node.value, key_node.start_mark.line + 1
            if not isinstance(key, str):
                raise InputError(f"{self.path}, line {line}: a key must be text. Check the brackets.")
            if key in mapping:
                raise InputError(f"{self.path}, line {line}: {key!r} is given twice. Keep one.")
            self.lines[(*location, key)] = line
            mapping[key] = self.build(value_node, (*location, key), depth + 1)
        merged = mapping.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                line = self.lines[(*location, "<<")]
                raise InputError(f"{self.path}, line {line}: '<<' needs an alias of keys and values.")
            mapping = defaults | mapping
        return mapping
