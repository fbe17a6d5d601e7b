"""Shrinks your own HiGHS model with the engine's eliminated arcs, and reaches the same optimum."""

import highspy
import numpy as np

import cmst_gpu as cmst


def solve_flow_model(instance: cmst.Instance, arcs: np.ndarray) -> float:
    """A textbook single-commodity flow model over the arcs of a mask."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    pairs = [(int(i), int(j)) for i, j in np.argwhere(arcs)]
    chosen = {arc: highs.addBinary(obj=instance.costs[arc]) for arc in pairs}
    flow = {arc: highs.addVariable(lb=0) for arc in pairs}
    for arc in pairs:
        highs.addConstr(flow[arc] <= (instance.capacity - int(instance.demands[arc[0]])) * chosen[arc])
    for node in set(range(instance.size)) - {instance.root}:
        highs.addConstr(highs.qsum(chosen[arc] for arc in pairs if arc[1] == node) == 1)
        kept = highs.qsum(flow[arc] if arc[1] == node else -flow[arc] for arc in pairs if node in arc)
        highs.addConstr(kept == int(instance.demands[node]))
    highs.run()
    return highs.getObjectiveValue()


instance = cmst.generate(14, 4, layout="corner")
arcs = ~np.eye(instance.size, dtype=bool)
arcs[:, instance.root] = False

known = cmst.heuristic(instance).upper_bound
useful = arcs & ~cmst.eliminated_arcs(instance, cheaper_than=known + 1)

full, shrunk = solve_flow_model(instance, arcs), solve_flow_model(instance, useful)
print(f"{arcs.sum()} arcs give {full:.0f}; {useful.sum()} arcs give {shrunk:.0f}")
assert round(full) == round(shrunk) and useful.sum() < arcs.sum() / 2
