"""Fills a template, and packs its charts' data into the page."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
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


@cache
def _asset(name: str) -> Markup:
    return Markup((_FOLDER / name).read_text(encoding="utf-8"))
