import ast
from pathlib import Path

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
