"""The manual's examples run, and its reference lists are complete."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import cmst_gpu as cmst
from cmst_gpu.cli import main
from cmst_gpu.cuts.families import FAMILIES
from cmst_gpu.heuristics.methods import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, code in blocks(page):
        if language == "python":
            exec(code, namespace)
        for line, target in re.findall(r"(?:^|&& )cmst-gpu (.*?)(?: > (\S+))?(?:\s+#.*)?$", code, re.MULTILINE):
            result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
            assert result.exit_code == 0, f"{line}: {result.output}"
            if target:
                Path(target).write_text(result.stdout)


def test_the_highs_example_shrinks_its_model():
    example = runpy.run_path(ROOT / "examples" / "shrink_highs_model.py")
    assert example["shrunk"] == pytest.approx(cmst.solve(example["instance"]).upper_bound)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_is_complete():
    context = click.Context(main)
    commands = [main.get_command(context, name) for name in main.list_commands(context)]
    flags = {flag for command in commands for option in command.params for flag in option.opts if flag.startswith("--")}
    for page, names in (("api", cmst.__all__), ("cli", flags - {"--rounding"}), ("methods", [*METHODS, *FAMILIES])):
        text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
        assert [name for name in names if name not in text] == []
