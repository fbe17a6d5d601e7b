"""Finds the best of 10,000 positions for a wind farm's substation, and proves that no other is cheaper.

Solving every candidate would take long. But a candidate is out as soon as its lower bound reaches the cost of the best
layout so far, and a cheap bound shows that for most. So the effort rises as the candidates dwindle.
"""

from typing import NamedTuple

import numpy as np

import cmst_gpu as cmst

CAPACITY = 5  # turbines on one cable
RELAXATIONS = ("lg4", "auto")  # from cheap to strong


class Layout(NamedTuple):
    substation: np.ndarray
    length: float
    parent: np.ndarray  # with the substation as node 0


def wind_farm(rows: int = 5, columns: int = 6, seed: int = 0) -> np.ndarray:
    """Returns the positions of turbines in metres, on a skewed grid from which each strays a little."""
    row, column = np.divmod(np.arange(rows * columns), columns)
    regular = np.column_stack([900 * column + 250 * row, 700 * row])
    return regular + np.random.default_rng(seed).normal(0, 120, regular.shape)


def grid_over(turbines: np.ndarray, side: int) -> np.ndarray:
    """Returns side × side positions that cover the farm."""
    xs, ys = np.linspace(turbines.min(axis=0), turbines.max(axis=0), side).T
    return np.array([(x, y) for x in xs for y in ys])


def farms_with(substations: np.ndarray, turbines: np.ndarray) -> cmst.InstanceBatch:
    """Returns an instance for each substation, which is its node 0 and its root."""
    points = np.empty((len(substations), 1 + len(turbines), 2))
    points[:, 0] = substations
    points[:, 1:] = turbines
    return cmst.InstanceBatch.from_points(points, CAPACITY)


def better_of(best: Layout | None, substations: np.ndarray, results: cmst.BoundBatch | cmst.SolutionBatch) -> Layout:
    """Returns the shortest of the results' layouts, unless the best so far is as short."""
    index = results.upper_bound.argmin()
    if best is not None and best.length <= results.upper_bound[index]:
        return best
    return Layout(substations[index], float(results.upper_bound[index]), results.parent[index])


def screen(candidates: np.ndarray, turbines: np.ndarray) -> Layout:
    """Returns the shortest layout that any of the candidates has."""
    # A good first layout lets most bounds stop early, so a sample of the candidates gets the full effort at once.
    sample = np.random.default_rng(0).permutation(candidates)[: 1 + len(candidates) // 100]
    best = better_of(None, sample, cmst.bound(farms_with(sample, turbines)))

    for relaxation in RELAXATIONS:
        bounds = cmst.bound(farms_with(candidates, turbines), relaxation, cutoff=best.length)
        best = better_of(best, candidates, bounds)  # Every bound comes with a tree.
        is_open = bounds.lower_bound < best.length
        print(f"{relaxation:>5} leaves {is_open.sum():,} of {len(candidates):,}; the best has {best.length:,.1f} m")
        candidates = candidates[is_open]
        if not len(candidates):
            return best

    # Each search either finds that candidate's optimum, or proves that it is not below the cutoff.
    solutions = cmst.solve(farms_with(candidates, turbines), cutoff=best.length)
    assert np.isin(solutions.status, ["optimal", "cutoff"]).all()
    best = better_of(best, candidates, solutions)
    print(f"solve settles the last {len(candidates):,}; the best has {best.length:,.1f} m")
    return best


if __name__ == "__main__":
    turbines = wind_farm()
    best = screen(grid_over(turbines, 100), turbines)
    x, y = best.substation
    print(f"No candidate beats the substation at ({x:,.0f}, {y:,.0f}), with {best.length:,.1f} m of cable.")
