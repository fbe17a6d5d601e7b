"""Records what the engine returns on varied instances, so that a change can be shown to leave results as they were.

    python benchmarks/recordings.py record before.json     # on the old code
    python benchmarks/recordings.py compare before.json    # on the new

No run has a time limit, so each is repeatable to the last bit on one machine.
"""

from __future__ import annotations

import hashlib
import json
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click
import networkx as nx
import numpy as np
from common import two_at_a_time

import cmst_gpu as cmst

ON_ONE_CORE = {"backend": "cpu", "threads": 1}
TIMED_FIELDS = ("seconds", "history")
NODE_LIMIT = 12
ITERATIONS = 400  # of `bound`, on an instance that is not small
SMALL_NODES = 64
SEARCHED_NODES = 300  # `solve` takes too long on more
TINY_NODES = 20  # these also run every other method
CABLES = [(2, 1.0), (4, 1.4), (7, 2.1)]
RELAXATIONS = ("mst", "lg1", "lg2", "lg3", "lg4", "lg4-cuts", "qarb")
HEURISTICS = (
    *("kruskal", "prim", "esau-williams", "unified", "sweep", "inhibit", "join", "second-order", "exchange"),
    *("parallel-savings", "tour-iterated", "tour-optimal", "lagrangian", "tabu"),
)


def points(size: int, capacity: float | None = None, most_demand: int = 1, **keywords: Any) -> cmst.Instance:
    random = np.random.default_rng(size)
    positions = random.uniform(0, 1000, (size, 2))
    demands = random.integers(1, most_demand + 1, size)
    return cmst.Instance.from_points(positions, capacity, demands, **keywords)


def matrix(size: int, capacity: int, least: int = 1, missing: float = 0, **keywords: Any) -> cmst.Instance:
    """Asymmetric whole costs, of which a share is forbidden."""
    random = np.random.default_rng(size)
    costs = random.integers(least, least + 100, (size, size)).astype(float)
    costs[1:][random.random((size - 1, size)) < missing] = np.inf
    return cmst.Instance(costs, capacity, **keywords)


def streets(side: int, capacity: int, empty: float = 0, **rules: Any) -> cmst.Instance:
    """A grid with the root in its middle, in which a share of the crossings has no demand."""
    random = np.random.default_rng(side)
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    for _, _, edge in graph.edges(data=True):
        edge["weight"] = int(random.integers(50, 150))
    for _, node in graph.nodes(data=True):
        node["demand"] = int(random.random() >= empty)
    return replace(cmst.from_networkx(graph, capacity, side * (side // 2) + side // 2), **rules)


def lattice(side: int, capacity: int, **rules: Any) -> cmst.Instance:
    """Many lengths tie, and many edges overlap."""
    positions = [(700.0 * column, 500.0 * row) for row in range(side) for column in range(side)]
    return cmst.Instance.from_points(positions, capacity, **rules)


def with_fixed_arcs(make: Callable[[], cmst.Instance]) -> cmst.Instance:
    return make().restrict(required=[(0, 3), (3, 5)], forbidden=[(0, 7), (2, 4), (4, 2)])


INSTANCES: dict[str, Callable[[], cmst.Instance]] = {
    "plain/two nodes": partial(points, 2, 1),
    "plain/tiny": partial(points, 12, 3),
    "plain/tiny with demands": partial(points, 14, 12, 6),
    "plain/center 30": partial(cmst.generate, 30, 4),
    "plain/corner 40": partial(cmst.generate, 40, 5, layout="corner"),
    "plain/corner 60": partial(cmst.generate, 60, 8, layout="corner", seed=2),
    "plain/demands": partial(cmst.generate, 35, 60, max_demand=20),
    "plain/many loads": partial(cmst.generate, 24, 700, max_demand=150),
    "plain/coarse loads": partial(points, 18, 400_000, 100_000),
    "plain/decimals": partial(cmst.Instance.from_points, points(22, 3).points, 25.5, [8.4, 3.6] * 11),
    "plain/zero demands": partial(cmst.Instance.from_points, points(24, 3).points, 3, [0, 1, 1] * 8),
    "plain/other root": partial(points, 33, 6, root=17),
    "plain/one branch": partial(points, 25, 100),
    "plain/star": partial(points, 15, 1),
    "plain/lattice": partial(lattice, 6, 5),
    "plain/fixed arcs": partial(with_fixed_arcs, partial(points, 26, 5)),
    "plain/asymmetric": partial(matrix, 16, 4),
    "plain/asymmetric 45": partial(matrix, 45, 6, root=9),
    "plain/negative": partial(matrix, 19, 4, least=-40),
    "plain/offset": partial(matrix, 21, 4, least=10**9),
    "plain/missing arcs": partial(matrix, 30, 5, missing=0.7),
    "plain/110 nodes": partial(points, 110, 4),
    "plain/280 nodes": partial(points, 280, 3),
    "plain/matrix 400": partial(matrix, 400, 5),
    "plain/600 nodes": partial(points, 600, 30, 5),
    "plain/1500 nodes": partial(points, 1500, 8),
    "plain/1100 with fixed arcs": partial(with_fixed_arcs, partial(points, 1100, 6, root=9)),
    "streets/small": partial(streets, 5, 8),
    "streets/tight": partial(streets, 7, 12),
    "streets/empty crossings": partial(streets, 6, 6, 0.4),
    "streets/no tree": partial(streets, 4, 3),
    "streets/400": partial(streets, 20, 110),
    "streets/1156": partial(streets, 34, 320),
    "rules/tiny": partial(points, 11, cables=CABLES, max_feeders=3, crossings="none"),
    "rules/cables": partial(points, 28, cables=CABLES),
    "rules/one cable": partial(points, 27, cables=[(5, 3.0)]),
    "rules/cables with demands": partial(points, 23, None, 2, cables=CABLES),
    "rules/feeders": partial(points, 31, 6, max_feeders=5),
    "rules/strings": partial(points, 26, 5, max_children=1),
    "rules/two children": partial(points, 29, 7, max_children=2, root=4),
    "rules/no crossings": partial(points, 36, 5, crossings="none"),
    "rules/feeders cross": partial(points, 34, 4, crossings="feeders"),
    "rules/lattice": partial(lattice, 5, 4, crossings="none", max_feeders=7),
    "rules/two roots": partial(points, 13, 4, root=[3, 8]),
    "rules/three roots": partial(points, 37, cables=CABLES, root=[5, 1, 20], max_feeders=[2, 3, 2], crossings="none"),
    "rules/all": partial(points, 32, cables=CABLES, max_feeders=6, max_children=1, crossings="none"),
    "rules/fixed arcs": partial(with_fixed_arcs, partial(points, 20, cables=CABLES, crossings="feeders")),
    "rules/asymmetric": partial(matrix, 17, 5, max_children=2, cables=[(2, 1.0), (5, 2.0)], root=[2, 6]),
    "rules/streets": partial(streets, 5, 8, max_children=2),
    "rules/too few feeders": partial(points, 10, 3, max_feeders=2),
    "rules/310 nodes": partial(points, 310, cables=CABLES, max_feeders=50, crossings="feeders"),
}


def exported(instance: cmst.Instance, formulation: str) -> str:
    with TemporaryDirectory() as folder:
        path = Path(folder, "model.lp")
        cmst.export(instance, path, formulation, **ON_ONE_CORE)
        return path.read_text(encoding="utf-8")


def calls(instance: cmst.Instance) -> Iterator[tuple[str, Callable[[], object]]]:
    iterations = None if instance.size <= SMALL_NODES else ITERATIONS
    yield "bound", partial(cmst.bound, instance, iterations=iterations, **ON_ONE_CORE)
    yield "heuristic", partial(cmst.heuristic, instance, **ON_ONE_CORE)
    if instance.size <= SEARCHED_NODES:
        node_limit = NODE_LIMIT if instance.size <= SMALL_NODES else 1
        yield "solve", partial(cmst.solve, instance, node_limit=node_limit, **ON_ONE_CORE)
    if instance.size <= TINY_NODES:
        yield "solve lg4-cuts", partial(cmst.solve, instance, relaxation="lg4-cuts", **ON_ONE_CORE)
        for relaxation in RELAXATIONS:
            yield f"bound {relaxation}", partial(cmst.bound, instance, relaxation, **ON_ONE_CORE)
        for method in HEURISTICS:
            yield f"heuristic {method}", partial(cmst.heuristic, instance, method, **ON_ONE_CORE)
        for formulation in ("cmst1", "cmst5"):
            yield f"export {formulation}", partial(exported, instance, formulation)


def summary(result: object) -> str:
    """The two bounds, for a reader, and a digest of everything but the times."""
    if not is_dataclass(result):
        return hashlib.sha256(repr(result).encode()).hexdigest()[:16]
    values = [getattr(result, field.name) for field in fields(result) if field.name not in TIMED_FIELDS]
    digest = summary([value.tolist() if isinstance(value, np.ndarray) else value for value in values])
    return f"{getattr(result, 'lower_bound', None)} {result.upper_bound} {digest}"


def record_one(name: str) -> dict[str, str]:
    warnings.simplefilter("ignore", cmst.CmstWarning)
    start = time.process_time()
    found = {}
    for label, call in calls(INSTANCES[name]()):
        try:
            found[f"{name}: {label}"] = summary(call())
        except cmst.CmstError as error:
            found[f"{name}: {label}"] = type(error).__name__
    click.echo(f"{name}, {time.process_time() - start:.1f} s", err=True)
    return found


@click.command()
@click.argument("action", type=click.Choice(["record", "compare"]))
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.argument("words", nargs=-1)
def main(action: str, file: Path, words: tuple[str, ...]) -> None:
    """Records all instances, or those with one of WORDS in their names, or compares them with FILE."""
    names = [name for name in INSTANCES if not words or any(word in name for word in words)]
    results = {}
    for found in two_at_a_time(record_one, [(name,) for name in names]):
        results.update(found)
    if action == "record":
        file.write_text(json.dumps(results, indent=1), encoding="utf-8")
        return
    recorded = json.loads(file.read_text(encoding="utf-8"))
    changed = [call for call, result in results.items() if recorded.get(call) != result]
    for call in changed:
        print(f"{call}\n  was {recorded.get(call)}\n  is  {results[call]}")
    print(f"{len(changed)} of {len(results)} results on {len(names)} instances have changed.")
    if changed:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
