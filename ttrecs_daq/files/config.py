"""Loading a YAML config (a kit, a bench, a sequence) into a model, and finding the ones that ship."""

import dataclasses
import functools
import operator
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    GetPydanticSchema,
    PlainValidator,
    Tag,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    create_model,
    model_validator,
)
from pydantic_core import PydanticKnownError

from ttrecs_daq.errors import InputError
from ttrecs_daq.files.config_errors import explain, unknown_keys
from ttrecs_daq.files.names import plain_key
from ttrecs_daq.files.yaml_tree import YamlTree, as_text, read_yaml
from ttrecs_daq.units import parse_quantity

T = TypeVar("T")
ConfigKind = Literal["benches", "kits", "sequences"]


class ConfigModel(BaseModel):
    """The base of every config section: frozen, blind to letter case, and strict about unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, data: object) -> object:
        if not isinstance(data, dict):
            return data
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        unknown = [key for key in data if plain_key(key) not in fields]
        if unknown:
            raise unknown_keys(unknown, list(fields))
        matched = {}
        for written, value in data.items():
            key = plain_key(written)
            if key in matched:
                raise ValueError(f"{key!r} is given twice. Keep one.")
            if value is None and fields[key].default == "":
                value = ""
            matched[key] = _choices(fields[key].annotation).get(str(value).casefold(), value)
        return matched


def _choices(annotation: object) -> dict[str, object]:
    """The values of a `Literal`, by their text: pydantic would not take "2" for 2."""
    if get_origin(annotation) is Literal:
        return {str(choice).casefold(): choice for choice in get_args(annotation)}
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else ()
    return {text: choice for member in members for text, choice in _choices(member).items()}


def quantity(unit: str) -> BeforeValidator:
    """Marks a field that is written with a unit: `Annotated[float, quantity("ohm/s")]`."""

    def parse(value: object) -> float:
        if not isinstance(value, str | int | float):
            raise PydanticKnownError("float_type")
        return parse_quantity(value, unit)

    return BeforeValidator(parse)


def _beside_config(value: object, info: ValidationInfo) -> object:
    if not isinstance(value, str) or not info.context:
        return value
    # Backslashes, so that a config written on Windows also works in CI on Linux.
    path = Path(value.replace("\\", "/"))
    return info.context["folder"] / (
        Path.home().joinpath(*path.parts[1:]) if path.parts[:1] == ("~",) else path
    )


Seconds = Annotated[float, quantity("s")]
Hertz = Annotated[float, quantity("Hz")]
Volts = Annotated[float, quantity("V")]
Ohms = Annotated[float, quantity("ohm")]
Decibels = Annotated[float, quantity("dB")]

ConfigPath = Annotated[Path, BeforeValidator(_beside_config)]
"""A path, relative to the config file. Other validators find that folder in `info.context["folder"]`."""

FromDataclass = GetPydanticSchema(lambda source, handler: handler.generate_schema(_checked(source)))
"""Marks a field that holds standard dataclasses: `Annotated[Bench | None, FromDataclass]`.

They are checked like a `ConfigModel`; `Annotated[float, "s"]` is a quantity and `Path` a `ConfigPath`.
"""


def _checked(annotation: Any) -> Any:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation is Path:
        return ConfigPath
    if isinstance(annotation, type) and dataclasses.is_dataclass(annotation):
        builder = PlainValidator(lambda value, info: _build(annotation, value, info))
        return Annotated[object, builder, Tag(_kind(annotation) or annotation.__name__)]
    if origin is Annotated:
        unit = arguments[1]
        return Annotated[float, quantity(unit)] if isinstance(unit, str) else _checked(arguments[0])
    if origin in (Union, UnionType):
        return _checked_union(arguments)
    if origin in (tuple, list, dict, Mapping, Sequence):
        return origin[tuple(map(_checked, arguments))]
    return annotation


def _checked_union(members: tuple[Any, ...]) -> Any:
    """Dataclasses that each have a `kind` are told apart by it, not by which of them happens to fit."""
    union = functools.reduce(operator.or_, map(_checked, members))
    kinds = [_kind(member) for member in members]
    if not all(kinds):
        return union
    message = f"needs a kind, one of {', '.join(kinds)}"
    return Annotated[union, Discriminator(_kind, custom_error_type="kind", custom_error_message=message)]


def _kind(value: object) -> str:
    if isinstance(value, dict):
        return next((str(text).casefold() for key, text in value.items() if plain_key(key) == "kind"), "")
    return str(getattr(value, "kind", ""))


def _build(cls: type, value: object, info: ValidationInfo) -> object:
    if isinstance(value, cls):
        return value
    model = _model_of(cls).model_validate(value, context=info.context)
    return cls(**{name: getattr(model, name) for name in model.model_fields_set})


@functools.cache
def _model_of(cls: type) -> type[ConfigModel]:
    """Made on first use, so that a dataclass may contain its own kind."""
    hints = get_type_hints(cls, include_extras=True)
    fields: dict[str, Any] = {}
    for field in dataclasses.fields(cls):
        required = field.default is field.default_factory is dataclasses.MISSING
        if field.init:
            fields[field.name] = (_checked(hints[field.name]), ... if required else None)
    return create_model(cls.__name__, __base__=ConfigModel, **fields)


def load_config(path: Path, model: type[T]) -> T:
    """The YAML file as a `ConfigModel` or a dataclass. Validators raise ValueError, and get file and line."""
    return _validated(read_yaml(path), model, path.parent)


def config_from(data: object, model: type[T]) -> T:
    """As `load_config`, from the lists and mappings that such a file would hold."""
    return _validated(YamlTree(None, as_text(data), {}), model, Path())


def _validated(tree: YamlTree, model: type[T], folder: Path) -> T:
    adapter: TypeAdapter[T] = TypeAdapter(_checked(model))
    try:
        return adapter.validate_python(tree.data, context={"folder": folder})
    except ValidationError as error:
        raise InputError(explain(error, tree)) from error


def shipped_configs(kind: ConfigKind) -> dict[str, Path]:
    package = Path(__file__).parent.parent
    # A wheel has them inside the package, a checkout beside it.
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted((folder / kind).glob("*.yaml"))}


def find_config(name: str | Path, kind: ConfigKind, folder: Path = Path()) -> Path:
    """The file `name`, relative to `folder`, or else the shipped config of that name."""
    shipped = shipped_configs(kind)
    try:
        if (folder / name).is_file():
            return folder / name
    except OSError as error:
        raise InputError(f"{folder / name} cannot be read: {error.strerror}. Check the name.") from error
    if str(name).lower() in shipped:
        return shipped[str(name).lower()]
    raise InputError(
        f"{folder / name} is neither a file nor one of the {kind} that ship ({', '.join(shipped)}). "
        "Check the name and the folder."
    )
