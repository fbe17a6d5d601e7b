"""Finds residue cuts that a fractional partition violates.

Throughout, `support` has the partition's columns of positive value, and `values` has those values.
"""

from __future__ import annotations

import numpy as np

from .. import _native
from .._util.arrays import Floats, Ints
from . import tuning
from .residues import Residues
from .sets import Columns, least

SEED_LIMIT = 1 << 62
MIN_NORM = 1e-9  # keeps a row of zeros from being divided by zero


class Separator:
    """Searches for violated cuts. It remembers those that it has found, and starts later searches from them too."""

    def __init__(self, loads: Ints, capacity: int, known: Residues, seed: int) -> None:
        """`loads` has each node's demand, in a unit in which the capacity is small enough to be a modulus."""
        self.loads = loads
        self.capacity = capacity
        self.known = known
        self.random = np.random.default_rng(seed)

    def violated(self, support: Columns, values: Floats, tight: Residues) -> Residues:
        """Returns a few deeply violated cuts that are unlike one another. `tight` has the programme's tight cuts."""
        known_violations = _violations(self.known, support, values)
        starts = self._warm_starts(tight, known_violations) + self._fresh_starts()
        improved = self._improved(starts, support, values)

        is_fractional = values < 1 - tuning.TOLERANCE
        triples = _triples(support[is_fractional], values[is_fractional], len(self.loads))

        violated_known = self.known[known_violations > tuning.MIN_VIOLATION]
        candidates = violated_known + improved + triples
        chosen = _deep_and_diverse(candidates, support, values)

        newly_found = candidates[chosen[chosen >= len(violated_known)]]
        self.known = (self.known + newly_found)[-tuning.MAX_KNOWN_CUTS :]
        return candidates[chosen]

    def _warm_starts(self, tight: Residues, known_violations: Floats) -> Residues:
        """Draws some of the tight cuts and of the most violated known ones."""
        candidates = tight + self.known[least(-known_violations, tuning.KNOWN_STARTS)]
        drawn = self.random.permutation(len(candidates))[: tuning.WARM_STARTS]
        return candidates[drawn]

    def _fresh_starts(self) -> Residues:
        """Draws cuts that weigh one terminal: by -1 with a small modulus, or by minus its load with the capacity."""
        count = tuning.FRESH_STARTS
        size = len(self.loads)
        moduli = self.random.choice([*tuning.SMALL_MODULI, self.capacity], count)
        terminals = self.random.integers(1, size, count)
        weights = np.zeros((count, size), np.int64)
        weights[np.arange(count), terminals] = -np.where(moduli == self.capacity, self.loads[terminals], 1)
        return Residues.of(weights, moduli)

    def _improved(self, starts: Residues, support: Columns, values: Floats) -> Residues:
        """Runs a tabu search from each start, and returns the results that are violated.

        With a small modulus, a terminal may take any weight. With a large one it may take only 0 or one choice: its
        weight in the start if it has one, and otherwise its load times the cut's own factor.
        """
        moduli = starts.moduli.astype(np.int64)
        is_small = moduli <= max(tuning.SMALL_MODULI)
        weights_from_loads = (self._factors(starts)[:, None] * self.loads) % moduli[:, None]
        choices = np.where(starts.weights > 0, starts.weights, weights_from_loads).astype(np.uint16)
        seed = int(self.random.integers(SEED_LIMIT))
        weights = starts.weights.copy()  # the search overwrites these
        violations = _native.improve_cuts(
            support.sets, values, weights, starts.moduli, choices, is_small, tuning.PATIENCE, seed
        )
        return Residues(weights, starts.moduli)[violations > tuning.MIN_VIOLATION]

    def _factors(self, cuts: Residues) -> Ints:
        """Returns for each cut a small negative factor that turns the loads into its weights, or -1 if none does.

        Only a sample of the weights that are not 0 is compared.
        """
        factors = -np.arange(1, tuning.MAX_FACTOR + 1)
        weighted_nodes_first = np.argsort(cuts.weights == 0, axis=1, kind="stable")
        sample = weighted_nodes_first[:, : tuning.SAMPLED_WEIGHTS]
        # These three are by [cut, factor, sampled node].
        weights = np.take_along_axis(cuts.weights, sample, 1)[:, None]
        loads = self.loads[sample][:, None]
        weights_from_loads = (factors[:, None] * loads) % cuts.moduli[:, None, None]
        fits = ((weights_from_loads == weights) | (weights == 0)).all(axis=2)
        return factors[fits.argmax(axis=1)]


def _violations(cuts: Residues, support: Columns, values: Floats) -> Floats:
    """Returns by how much each cut's left side falls short of its right side, as a share of its modulus."""
    left_sides = cuts.coefficients(support) @ values
    return (cuts.right_sides - left_sides) / cuts.moduli


def _triples(support: Columns, values: Floats, size: int) -> Residues:
    """Returns the likeliest to be violated of the cuts that let at most one part hold two of three given terminals."""
    members = support.members(size).astype(np.float32)
    weighted = members * values.astype(np.float32)[:, None]
    together = weighted.T @ members  # [node, node] the value of the columns that hold both

    # If the three pairs of a triple add up to more than 1, then one of them has more than a third.
    is_candidate = (together > 1 / 3) & (together < 1 - tuning.TOLERANCE)
    firsts, seconds = np.nonzero(np.triu(is_candidate, 1))

    # These are by [pair, third node]. A column that holds all three counts in three pairs, but only once in the cut.
    all_three = (weighted[:, firsts] * members[:, seconds]).T @ members
    sum_of_pairs = together[firsts, seconds, None] + together[firsts] + together[seconds]
    excess = sum_of_pairs - 2 * all_three - 1

    thirds = excess.argmax(axis=1)
    pair_excess = excess.max(axis=1, initial=0).astype(np.float64)
    best = least(-pair_excess, tuning.TRIPLES)

    weights = np.zeros((len(best), size), np.int64)
    for nodes in (firsts, seconds, thirds):
        weights[np.arange(len(best)), nodes[best]] += 1
    weights[:, 0] = 0
    return Residues.of(weights, np.full(len(best), 2))


def _deep_and_diverse(cuts: Residues, support: Columns, values: Floats) -> Ints:
    """Returns the indices of the deepest violated cuts, without those that are nearly parallel to a deeper one."""
    rows = cuts.coefficients(support) / cuts.moduli[:, None]
    violations = cuts.right_sides / cuts.moduli - rows @ values
    weighted_nodes = (cuts.weights > 0).sum(axis=1)
    lengths = np.sqrt(rows**2 @ values + tuning.LENGTH_FLOOR + tuning.LENGTH_PER_NODE * weighted_nodes)
    depths = violations / lengths

    deepest = least(-depths, tuning.COMPARED_CUTS)
    violated = deepest[violations[deepest] > tuning.MIN_VIOLATION]
    by_depth = violated[np.argsort(-depths[violated], kind="stable")]
    return by_depth[_first_unlike(rows[by_depth])]


def _first_unlike(rows: Floats) -> list[int]:
    """Returns the indices of the first few rows, skipping each that is nearly parallel to one already taken."""
    norms = np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), MIN_NORM)
    directions = (rows / norms).astype(np.float32)
    are_alike = directions @ directions.T > tuning.MAX_COSINE
    is_skipped = np.zeros(len(rows), bool)
    taken: list[int] = []
    for index in range(len(rows)):
        if not is_skipped[index] and len(taken) < tuning.NEW_CUTS:
            taken.append(index)
            is_skipped |= are_alike[index]
    return taken
