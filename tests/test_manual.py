"""The README and the manual: examples run, commands parse, links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
import typer

import ttrecs_daq
from ttrecs_daq.cli.app import app

ROOT = Path(__file__).parent.parent
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))}
TEXTS = {name: page.read_text(encoding="utf-8") for name, page in PAGES.items()}
EXAMPLES = {name: re.findall(r"^```python\n(.*?)^```", text, re.M | re.S) for name, text in TEXTS.items()}


def commands(text):
    lines = re.findall(r"^(?: {4})?(?:uv run (?:--no-dev )?)?ttrecs (.+)", text, re.M)
    return [shlex.split(line, comments=True) for line in lines if "[" not in line]  # brackets mark a synopsis


@pytest.mark.parametrize("name", [name for name, blocks in EXAMPLES.items() if blocks])
@pytest.mark.slow
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(EXAMPLES[name]), name, "exec"), {"__name__": __name__})


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if commands(text)])
def test_commands_parse(name):
    known = typer.main.get_command(app).commands
    for command, *arguments in commands(TEXTS[name]):
        assert known[command].make_context(command, arguments).args == []


def test_the_readme_s_bench_commands_run(ttrecs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    at_the_bench = [words for words in commands(TEXTS["README.md"]) if "today.ttcal" in words]
    assert [ttrecs(*arguments, "--yes").status for arguments in at_the_bench] == [0, 0]


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", TEXTS[name]):
        path = PAGES[name].parent / target if target else PAGES[name]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_every_page_is_listed_and_every_public_name_documented():
    assert [name for name in PAGES if name != "README.md" and name not in TEXTS["README.md"]] == []
    manual = TEXTS["python.md"] + TEXTS["kits.md"]
    assert [name for name in ttrecs_daq.__all__ if not re.search(rf"\b{name}\b", manual)] == []
