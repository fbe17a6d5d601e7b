"""Imports point one way, and the checker stands apart from the solver."""

import ast
import importlib.util
import sys
from pathlib import Path

import pytest

import cmst_gpu

PACKAGE = Path(cmst_gpu.__file__).parent
# From the bottom up. A part imports only itself and the parts on earlier lines.
LAYERS = [
    "errors _version _native",
    "_util",
    "amounts costs core.optimality",
    "core.nodes",
    "core.arcs core.loads core.tree",
    "constraints",
    "io.labels",
    "instance",
    "results backends",
    "instance_batch result_batches io.files io.progress io.generator",
    "io.stored",
    "io.readers",
    "io.reading",
    "core checking",
    "cuts columns io.schedules",
    "relaxations io.plots layouts",
    "presolve",
    "heuristics relaxations.evaluation",
    "starts",
    "bounding",
    "heuristics.methods",
    "search classical",
    "batch mip selftest",
    "cli",
    "__init__ __main__",
]
HEIGHT = {part: height for height, parts in enumerate(LAYERS) for part in parts.split()}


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


def part_of(module):
    """The longest name in LAYERS that it starts with. The package's public names belong to its top."""
    name = module.removeprefix("cmst_gpu").lstrip(".")
    parts = [part for part in HEIGHT if f"{name}.".startswith(f"{part}.")]
    return max(parts, key=len, default="__init__")


def upward_imports(source, module):
    own = part_of(module)
    ours = [name for name in imports_of(source, module.rpartition(".")[0]) if name.partition(".")[0] == "cmst_gpu"]
    return [name for name in ours if part_of(name) != own and HEIGHT[part_of(name)] >= HEIGHT[own]]


def modules():
    for path in PACKAGE.rglob("*.py"):
        yield ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts), path.read_text(encoding="utf-8")


def test_imports_point_one_way():
    assert {module: found for module, source in modules() if (found := upward_imports(source, module))} == {}


def test_every_module_has_a_layer():
    unplaced = [module for module, _ in modules() if part_of(module) == "__init__"]
    assert [module for module in unplaced if not module.endswith("__init__")] == []


@pytest.mark.parametrize(
    "line",
    [
        "from ..search.solve import solve",
        "from .. import search",
        "import cmst_gpu.search.solve",
        "from cmst_gpu.search import solve",
        "from cmst_gpu import solve",
        "import cmst_gpu",
        "def late():\n    from cmst_gpu.columns.sets import Columns",
    ],
)
def test_the_layers_see_every_spelling_of_an_import(line):
    assert upward_imports(line, "cmst_gpu.cuts.pool")


def test_only_the_backends_import_cupy():
    assert {part_of(module) for module, source in modules() if "import cupy" in source} == {"backends"}


# All that the checker may import of the package: the problem, the stored formats, and small tools.
CHECKER_MAY_IMPORT = {
    *("instance", "costs.base", "costs.graph", "core.optimality", "results"),
    *("io.stored.documents", "io.stored.fields", "io.stored.proof_steps", "io.stored.proofs", "io.stored.records"),
    *("io.files.sources", "io.progress", "_util.arrays", "_util.signatures", "errors"),
}
CHECKERS_LIBRARIES = {"numpy", *sys.stdlib_module_names} - {"importlib", "ctypes"}


def forbidden_to_the_checker(source, package="cmst_gpu.checking"):
    def is_allowed(module):
        top, _, rest = module.partition(".")
        if top != "cmst_gpu":
            return top in CHECKERS_LIBRARIES
        return rest.startswith("checking.") or rest in CHECKER_MAY_IMPORT

    return [module for module in imports_of(source, package) if not is_allowed(module)]


def test_the_checker_imports_only_what_it_may():
    sources = {module: source for module, source in modules() if part_of(module) == "checking"}
    assert {"cmst_gpu.checking.check", "cmst_gpu.checking.constraints.crossings"} <= set(sources)
    found = {module: forbidden_to_the_checker(source, module.rpartition(".")[0]) for module, source in sources.items()}
    assert {module: imports for module, imports in found.items() if imports} == {}


@pytest.mark.parametrize(
    "line",
    [
        "from ..core.network import Network",
        "from .. import _native",
        "import cmst_gpu.cuts.extended",
        "from cmst_gpu import bound",
        "def late():\n    from ..relaxations.model import Model",
        "from ..constraints.crossings import NoCrossings",
        "import scipy",
        "__import__('cmst_gpu.core.network')",
    ],
)
def test_the_list_sees_every_spelling_of_an_import(line):
    assert forbidden_to_the_checker(line)
