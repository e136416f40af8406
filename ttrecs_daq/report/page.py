"""Fills a template, and packs its charts' data into the page."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemBytecodeCache, FileSystemLoader, StrictUndefined
from jinja2.bccache import Bucket
from markupsafe import Markup

from ttrecs_daq.files.descriptions import file_name
from ttrecs_daq.report import wording
from ttrecs_daq.report.chart import Chart
from ttrecs_daq.report.packing import packed

_FOLDER = Path(__file__).parent
_MOST_NUMBERS = 180_000  # of four bytes, for all of a page's charts: just under 1 MB in base 64


def render(
    template: str, charts: Mapping[str, Sequence[Chart]], simulated: str = "", **values: object
) -> str:
    """`charts` are grouped by the names under which the template places them.

    `simulated` is the notice that heads the page of a simulated result.
    """
    share = _MOST_NUMBERS // max(sum(map(len, charts.values())), 1)
    groups = {name: [packed(chart, share) for chart in group] for name, group in charts.items()}
    return _environment().get_template(template).render(charts=groups, simulated=simulated, **values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_FOLDER / "templates", encoding="utf-8"),
        bytecode_cache=_compiled_templates(),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in ("quantity", "reading", "difference", "moment", "typeset"):
        environment.filters[name] = getattr(wording, name)
    environment.filters["file_name"] = file_name
    environment.globals.update(asset=_asset, version=version("ttrecs-daq"))
    return environment


class _CompiledTemplates(FileSystemBytecodeCache):
    """Kept in the user's temporary folder: compiling a page's templates takes longer than filling them."""

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):  # a full temporary folder must not cost the page
            super().dump_bytecode(bucket)


def _compiled_templates() -> _CompiledTemplates | None:
    try:
        return _CompiledTemplates(pattern="ttrecs-%s.cache")
    except (OSError, RuntimeError):  # there is no temporary folder that only this user can write to
        return None


@cache
def _asset(name: str) -> Markup:
    return Markup((_FOLDER / name).read_text(encoding="utf-8"))
