"""The cases of the self-test that bound and split search nodes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._util.clock import Clock
from ..backends.base import Backend
from ..heuristics.incumbent import Incumbent
from ..relaxations.dual import Schedule
from ..search import tuning
from ..search.branching import BRANCHINGS
from ..search.frontier import Node
from ..search.nodes.bounding import BoundNodes
from ..search.nodes.certifying import CertifiedNode
from ..search.nodes.jobs import Aims, NodeJob, NodeRequest, SearchContext
from ..search.nodes.packing import pack
from ..search.nodes.splitting import SplitNodes
from .cases import CUTOFF_ABOVE_BOUND, VARIANTS, Case, Variant, new_problem, step_target

MAX_NODES = 129  # of an instance, whose arcs are all listed. That is one more than most blocks have threads.
ROUNDS = 2  # so that the second prices cuts


def node_cases(sizes: Sequence[int], iterations: int) -> Iterator[tuple[str, Case]]:
    """Yields each case with its name, as `cases` does."""
    small_sizes = [min(size, MAX_NODES) for size in sizes]
    yield "nodes/plain float32", partial(_two_generations, VARIANTS["lg4-cuts"], small_sizes, iterations)
    yield "nodes/rules float32", partial(_two_generations, VARIANTS["qarb/rules"], small_sizes, iterations)


def _two_generations(variant: Variant, sizes: Sequence[int], iterations: int, backend: Backend) -> list[Any]:
    """Bounds and splits the root of one search for each size, and then bounds the children, with elimination."""
    bounding = replace(tuning.NODE, round_length=iterations, interval_length=ROUNDS * iterations)
    trying = replace(tuning.TRIAL, round_length=iterations)
    roots = []
    for seed, size in enumerate(sizes):
        dual = new_problem(variant, "float32", size, seed, iterations)
        search = SearchContext(dual.model, Incumbent(dual.model.network), BRANCHINGS, seed)
        roots.append((search, Node(pack(dual), -np.inf)))

    results: list[Any] = []
    parents = []
    for job, bounded in _served(BoundNodes, roots, bounding, backend):
        results += _arrays_of(bounded.certified)
        problem = bounded.certified.problem
        job.search.pool.remember([problem.cuts], [problem.cut_multipliers])
        parents.append((job.search, Node(problem, bounded.certified.value)))

    children = []
    for job, split in _served(SplitNodes, parents, trying, backend):
        results.append(repr(split.split))
        for child in split.children:
            results += _arrays_of(child)
            if child.value < np.inf:
                children.append((job.search, Node(child.problem, child.value, depth=1)))

    for _, bounded in _served(BoundNodes, children, bounding, backend):
        results += _arrays_of(bounded.certified)
    return results


def _served(
    request_class: type[NodeRequest[Any]],
    nodes: Sequence[tuple[SearchContext, Node]],
    schedule: Schedule,
    backend: Backend,
) -> list[tuple[NodeJob[Any], Any]]:
    """Runs a job on each node, and returns the jobs with their results."""
    jobs: list[NodeJob[Any]] = []
    for search, node in nodes:
        target = step_target(search.model.network) + 1
        cutoff = node.bound + CUTOFF_ABOVE_BOUND if node.depth else search.incumbent.cutoff
        jobs.append(NodeJob(search, node, schedule, Aims(cutoff, target, good_enough=np.inf)))
    request_class.serve(backend, [request_class(jobs)], Clock())
    return [(job, job.result) for job in jobs]


def _arrays_of(certified: CertifiedNode) -> list[Any]:
    dual = certified.problem.unpacked()
    tree = None if certified.tree is None else certified.tree.parent
    arrays: list[Any] = [certified.value, tree, dual.multipliers, dual.state, dual.cuts.records, dual.cuts.members]
    for arcs in (certified.problem.arcs("allowed"), certified.problem.arcs("core")):
        arrays += [arcs.sources, arcs.heads, arcs.live]
    return arrays
