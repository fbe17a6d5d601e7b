import ast
import importlib.util
import sys
from pathlib import Path

import pytest

import cmst_gpu

PACKAGE = Path(cmst_gpu.__file__).parent
LAYERS = [
    "errors _version _native",
    "arrays clock notes optional optimality signatures validation",
    "amounts costs arcs labels",
    "rules scales",
    "nodes",
    "instance",
    "results backends",
    "formats all_arcs ruled generator progress",
    "network checking",
    "cuts columns trees layouts",
    "relaxations plotting",
    "heuristics",
    "bounding",
    "search classical",
    "batch mip selftest",
    "cli",
    "__init__ __main__",
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}


def test_imports_point_one_way():
    upward = []
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                targets = [node.module.split(".")[0]] if node.module else [alias.name for alias in node.names]
                upward += [(parts, target) for target in targets if HEIGHT[target] >= HEIGHT[parts[0]]]
    assert upward == []


def test_only_the_backends_import_cupy():
    assert {path.parent.name for path in PACKAGE.rglob("*.py") if "import cupy" in path.read_text("utf-8")} == {
        "backends"
    }


# All that the checker may import of the package: the problem, the stored formats, and small tools.
CHECKER_MAY_IMPORT = {
    *("instance", "costs.base", "costs.graph", "optimality", "results"),
    *("formats.documents", "formats.fields", "formats.proof_steps", "formats.proofs", "formats.records"),
    *("formats.sources", "arrays", "errors", "progress", "signatures"),
}
CHECKERS_LIBRARIES = {"numpy", *sys.stdlib_module_names} - {"importlib", "ctypes"}


def imports_of(source, package):
    """The full name of each module that the source imports, however it spells that, and wherever in the file."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            is_package = module.startswith("cmst_gpu") and PACKAGE.parent.joinpath(*module.split(".")).is_dir()
            yield from (f"{module}.{alias.name}" for alias in node.names) if is_package else [module]
        elif isinstance(node, ast.Name) and node.id == "__import__":
            yield "importlib"


def forbidden_to_the_checker(source):
    def is_allowed(module):
        top, _, rest = module.partition(".")
        if top != "cmst_gpu":
            return top in CHECKERS_LIBRARIES
        return rest.startswith("checking.") or rest in CHECKER_MAY_IMPORT

    return [module for module in imports_of(source, "cmst_gpu.checking") if not is_allowed(module)]


def test_the_checker_imports_only_what_it_may():
    sources = {path.name: path.read_text(encoding="utf-8") for path in (PACKAGE / "checking").rglob("*.py")}
    assert "check.py" in sources
    assert {name: found for name, source in sources.items() if (found := forbidden_to_the_checker(source))} == {}


@pytest.mark.parametrize(
    "line",
    [
        "from ..ruled import Rules",
        "from .. import _native",
        "import cmst_gpu.cuts.extended",
        "from cmst_gpu import bound",
        "def late():\n    from ..relaxations.model import Model",
        "import scipy",
        "__import__('cmst_gpu.network')",
    ],
)
def test_the_list_sees_every_spelling_of_an_import(line):
    assert forbidden_to_the_checker(line)
