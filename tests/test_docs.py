"""The manual's examples run, and its reference lists are complete."""

import inspect
import re
import runpy
import shlex
import shutil
from pathlib import Path

import click
import pytest
from click.testing import CliRunner
from support.sweeps import slow

import cmst_gpu as cmst
from cmst_gpu.cli import main
from cmst_gpu.cuts.families import FAMILIES
from cmst_gpu.heuristics.methods import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = [main.get_command(click.Context(main), name) for name in main.list_commands(click.Context(main))]
OPTIONS = [option for command in COMMANDS for option in command.params if isinstance(option, click.Option)]
FLAGS = {flag for option in OPTIONS for flag in option.opts if flag.startswith("--")}
CALLABLES = {name: getattr(cmst, name) for name in cmst.__all__ if inspect.isfunction(getattr(cmst, name))}
CALLABLES |= {
    "Instance": cmst.Instance,
    "from_points": cmst.Instance.from_points,
    "restrict": cmst.generate(1, 1).restrict,
}


def blocks(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


# The examples of cli.md include the whole selftest.
WITH_EXAMPLES = [slow(page) if page.name == "cli.md" else page for page in PAGES if blocks(page)]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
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


@pytest.mark.slow
def test_the_highs_example_shrinks_its_model():
    example = runpy.run_path(ROOT / "examples" / "shrink_highs_model.py")
    assert example["shrunk"] == pytest.approx(cmst.solve(example["instance"]).upper_bound)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings], (
            anchor
        )


@pytest.mark.parametrize("name", CALLABLES)
def test_a_docstring_explains_each_parameter_the_result_and_the_errors(name):
    function = CALLABLES[name]
    sections = dict(re.findall(r"^(\w+):\n((?: .+\n?)+)", inspect.getdoc(function), re.MULTILINE))
    entries = {title: re.findall(r"^    (\w+): \S", text, re.MULTILINE) for title, text in sections.items()}
    assert entries["Args"] == list(inspect.signature(function).parameters)
    assert ("Returns" in sections) == (inspect.signature(function).return_annotation != "None")
    assert entries["Raises"] and all(issubclass(getattr(cmst, error), cmst.CmstError) for error in entries["Raises"])


def test_every_option_has_a_help_text():
    assert len(OPTIONS) > 100 and [option.name for option in OPTIONS if not option.help] == []


def names_in_code(text):
    """Returns the whole names in a page's code blocks and between its backticks.

    A name may hold hyphens. Keyword arguments and strings do not count, nor attributes but the package's own, nor
    comments but for the type that one begins with, as in `# Trees: cost, parent`.
    """
    names = set()
    for _, code in re.findall(r"(```|`)(.+?)\1", text, re.DOTALL):
        names.update(re.findall(r"# ([A-Z]\w+):", code))
        code = re.sub(r'"[^"\n]*"|#.*', " ", code)
        code = re.sub(r"\bcmst(_gpu)?\.", " ", code)
        names.update(re.findall(r"(?<![\w.-])[\w-]+(?![\w=-])", code))
    return names


def test_only_whole_names_in_code_count():
    assert names_in_code("To read `lower_bound`, `--cuts-file` or `tree.gap`") == {"lower_bound", "--cuts-file", "tree"}
    assert names_in_code('```\ncmst.solve("check", seed=x)  # Solution: write\n```') == {"solve", "x", "Solution"}


@pytest.mark.parametrize(
    ("page", "names"),
    [("api.md", cmst.__all__), ("cli.md", FLAGS - {"--rounding"}), ("methods.md", [*METHODS, *FAMILIES])],
    ids=["api", "cli", "methods"],
)
def test_the_reference_is_complete(page, names):
    documented = names_in_code((ROOT / "docs" / page).read_text(encoding="utf-8"))
    assert sorted(set(names) - documented) == []


def test_ci_runs_the_readmes_tests_and_then_all_others_but_pytorchs(pytestconfig):
    script = (ROOT / ".ci" / "run").read_text(encoding="utf-8")
    assert "&& pytest -n auto\n" in (ROOT / "README.md").read_text(encoding="utf-8")
    assert " pytest -n auto\n" in script
    markers = re.search(r'^pytest -n auto -m "(.+)"$', script, re.MULTILINE)[1]
    assert f"not ({markers} or torch)" in pytestconfig.getini("addopts")
