"""Search nodes on a processor, as the fields of the kernels' records with an entry for each node."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._util.arrays import Ints
from ...backends.base import Processor
from ...backends.host_rows import bound_by_owner
from ...backends.records import Fields, constant
from ...backends.rows import Rows, fields_at
from ...heuristics.parts import penalty
from ...relaxations.dual import Schedule
from ...relaxations.launching import kernel_of
from ...relaxations.staging import arc_cuts_fields
from .jobs import NodeJob, SearchContext
from .packing import PackedProblem, put_problems


@dataclass(frozen=True, eq=False)
class NodeStack:
    """Nodes with the same kernel, precision and schedule. They may be of several searches.

    Attributes:
        jobs: The job of each node. For a child, it is that of its parent.
        node: The fields of the records NodeProblem.
        shared: Those that a node has from its search, and for each of its lists the record ArcCuts.
        memory: Keeps alive all that the fields point to.
    """

    processor: Processor
    jobs: Sequence[NodeJob[Any]]
    node: Fields
    shared: Fields
    memory: list[object]

    @staticmethod
    def of(processor: Processor, jobs: Sequence[NodeJob[Any]]) -> NodeStack:
        problems = [job.node.problem for job in jobs]
        node, blocks = put_problems(processor, problems)
        stack = NodeStack(processor, jobs, node, {}, [blocks])
        arc_cuts: Fields = dict.fromkeys(("allowed", "core"))
        if node["cuts"]["weighted_count"].any():
            arc_cuts = stack.by_node([_arc_cuts_of(problem) for problem in problems])
        return replace(stack, shared=stack.by_search(_search_fields) | {"arc_cuts": arc_cuts})

    def __len__(self) -> int:
        return len(self.jobs)

    @property
    def work(self) -> float:
        """That of one iteration on the first node. The jobs come with the most work first."""
        return self.jobs[0].search.model.work

    @property
    def schedule(self) -> Schedule:
        return self.jobs[0].schedule

    def kernel(self, *, iterating: bool) -> str:
        """Returns the name of the kernel that iterates on the nodes, or of the one that evaluates them."""
        return kernel_of(self.jobs[0].node.problem, iterating=iterating)

    def by_search(self, describe: Callable[[SearchContext], Fields]) -> Fields:
        """Returns for each node what `describe` says of its search."""
        numbers: dict[SearchContext, int] = {}
        owners = np.array([numbers.setdefault(job.search, len(numbers)) for job in self.jobs])
        return self._bound([describe(search) for search in numbers], owners)

    def by_node(self, described: Sequence[Fields]) -> Fields:
        """Stacks fields that the host has made for each node."""
        return self._bound(described, np.arange(len(described)))

    def _bound(self, described: Sequence[Fields], owners: Ints) -> Fields:
        fields, binding = bound_by_owner(self.processor, described, owners)
        self.memory.append(binding)
        return fields

    def rows(self, lengths: Ints, dtype: type) -> Rows:
        """Returns an uninitialised row on the processor for each node, which lives as long as the stack."""
        rows = Rows.empty(self.processor, lengths, dtype)
        self.memory.append(rows)
        return rows

    def at(self, indices: Ints) -> NodeStack:
        """Returns a stack of these nodes, on the same memory. A node may be in it several times."""
        jobs = [self.jobs[index] for index in indices.tolist()]
        return replace(self, jobs=jobs, node=fields_at(self.node, indices), shared=fields_at(self.shared, indices))

    def changed(self, **fields: Any) -> NodeStack:
        """Returns the stack with other values for some fields of `node`."""
        return replace(self, node=self.node | fields)

    @property
    def sizes(self) -> Ints:
        return self.shared["model"]["size"]

    @property
    def task_fields(self) -> Fields:
        """Those of the records NodeTask."""
        node_rows = self.shared["model"]["node_rows"]
        return {"size": self.sizes, "node_rows": node_rows, "layers": self.shared["layers"], "node": self.node}

    def problem_fields(self, list_name: str, index_owners: Ints | None = None) -> Fields:
        """Returns the records Problem on the list `allowed` or `core`. Their indexes still lack the incidences.

        With `index_owners`, each node shares the index of the one that is named for it.
        """
        arcs = self.node[list_name]
        lengths = {
            "node_cut_starts": self.sizes + 2,
            "node_cuts": self.node["cuts"]["max_members"],
            "incidence_starts": 2 * arcs["count"] + 1,
        }
        owners = np.arange(len(self)) if index_owners is None else index_owners
        is_owner = owners == np.arange(len(self))
        index = {name: self.rows(length * is_owner, np.int32).addresses[owners] for name, length in lengths.items()}
        return self.shared["model"] | {
            "multipliers": self.node["multipliers"],
            "cost_matrix": None,
            "arcs": arcs,
            "cuts": self.node["cuts"],
            "cut_index": index | {"incidences": None, "max_incidences": 0},
            "cut_weights": None,
            "arc_cuts": self.shared["arc_cuts"][list_name],
        }


def _search_fields(search: SearchContext) -> Fields:
    model = search.model
    network = model.network
    return {
        "model": model.fields,
        "layers": model.layers,
        "live_words": model.live_words,
        "negative_cost": network.negative_cost,
        "exact_sums": network.exact_sums,
        "keeps_load_cuts": not model.layered,  # LG_4's kernel counts on all of them.
        "has_constraints": bool(model.constraints),
        "seed": search.seed,
        "has_trees_in_kernel": search.has_trees_in_kernel,
        "best_cost": search.incumbent.cost,
        "network": {  # the record StackedNetwork, with what `offer_tree` reads
            "size": network.size,
            "capacity": network.capacity,
            "symmetric": network.symmetric,
            "floor": network.floor,
            "penalty": penalty(network),
            "demands": constant(network.demands),
            "costs": constant(network.padded_costs) if search.has_trees_in_kernel else None,
            "cheapest_arcs": None,
            "root_distances": None,
        },
    }


def _arc_cuts_of(problem: PackedProblem) -> Fields:
    """Returns the record ArcCuts of each list. No kernel adds or drops an arc cut, so they hold for a whole job."""
    constraints = problem.model.constraints
    allowed = arc_cuts_fields(constraints, problem.cuts, problem.arcs())
    core = allowed if problem.has_whole_core else arc_cuts_fields(constraints, problem.cuts, problem.arcs("core"))
    return {"allowed": allowed, "core": core}
