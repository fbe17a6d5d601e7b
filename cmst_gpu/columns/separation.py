"""Finds residue cuts that a fractional partition violates."""

from __future__ import annotations

import numpy as np

from .. import _native
from .._util.arrays import Floats, Ints
from . import tuning
from .residues import Residues
from .sets import Columns, least


class Separator:
    """It keeps the cuts that it has met, and starts its searches from them too."""

    def __init__(self, loads: Ints, capacity: int, known: Residues, seed: int) -> None:
        self.loads, self.capacity, self.known = loads, capacity, known
        self.random = np.random.default_rng(seed)

    def violated(self, support: Columns, values: Floats, active: Residues) -> Residues:
        """The best few, unlike one another."""
        fractional = values < 1 - tuning.NEARLY
        violations = _violations(self.known, support, values)
        starts = active + self.known[least(-violations, tuning.KNOWN_STARTS)]
        starts = starts[self.random.permutation(len(starts))[: tuning.WARM_STARTS]] + self._fresh_starts()
        triples = _triples(support[fractional], values[fractional], len(self.loads))
        found = self._improved(starts, support, values) + triples
        cuts = self.known[violations > tuning.LEAST_VIOLATION] + found
        chosen = _diverse(cuts, support, values)
        fresh = chosen[chosen >= len(cuts) - len(found)]
        self.known = (self.known + cuts[fresh])[-tuning.MOST_KNOWN :]
        return cuts[chosen]

    def _fresh_starts(self) -> Residues:
        """Each on one terminal: with a small modulus, or with the capacity."""
        moduli = self.random.choice([*tuning.SMALL_MODULI, self.capacity], tuning.FRESH_STARTS)
        weights = np.zeros((len(moduli), len(self.loads)), np.int64)
        nodes = self.random.integers(1, len(self.loads), len(moduli))
        weights[np.arange(len(moduli)), nodes] = -np.where(moduli == self.capacity, self.loads[nodes], 1)
        return Residues.of(weights, moduli)

    def _improved(self, starts: Residues, support: Columns, values: Floats) -> Residues:
        """With a large modulus, a terminal's weight is 0 or its load times the cut's own factor."""
        moduli, weights = starts.moduli.astype(np.int64), starts.weights.copy()
        free = moduli <= max(tuning.SMALL_MODULI)
        choices = np.where(weights > 0, weights, self._factors(starts)[:, None] * self.loads % moduli[:, None])
        seed = int(self.random.integers(1 << 62))
        violations = _native.improve_cuts(
            support.sets, values, weights, starts.moduli, choices.astype(np.uint16), free, tuning.PATIENCE, seed
        )
        return Residues(weights, starts.moduli)[violations > tuning.LEAST_VIOLATION]

    def _factors(self, cuts: Residues) -> Ints:
        """Those that give each cut's weights from the loads, where a small one does."""
        factors = -np.arange(1, tuning.MOST_FACTOR + 1)
        sample = np.argsort(cuts.weights == 0, axis=1, kind="stable")[:, : tuning.SAMPLED_WEIGHTS]
        weights = np.take_along_axis(cuts.weights, sample, 1)[:, None]
        tried = factors[:, None] * self.loads[sample][:, None] % cuts.moduli[:, None, None]
        return factors[((tried == weights) | (weights == 0)).all(axis=2).argmax(axis=1)]


def _violations(cuts: Residues, support: Columns, values: Floats) -> Floats:
    """As shares of the moduli."""
    return (cuts.right_sides - cuts.coefficients(support) @ values) / cuts.moduli


def _triples(support: Columns, values: Floats, size: int) -> Residues:
    """At most one part holds two of any three terminals."""
    members = support.members(size).astype(np.float32)
    weighted = members * values.astype(np.float32)[:, None]
    together = weighted.T @ members
    firsts, seconds = np.nonzero(np.triu((together > 1 / 3) & (together < 1 - tuning.NEARLY), 1))
    all_three = (weighted[:, firsts] * members[:, seconds]).T @ members
    excess = together[firsts, seconds, None] + together[firsts] + together[seconds] - 2 * all_three - 1
    thirds = excess.argmax(axis=1)
    best = least(-excess.max(axis=1, initial=0).astype(np.float64), tuning.TRIPLES)
    weights = np.zeros((len(best), size), np.int64)
    for nodes in (firsts, seconds, thirds):
        weights[np.arange(len(best)), nodes[best]] += 1
    weights[:, 0] = 0
    return Residues.of(weights, np.full(len(best), 2))


def _diverse(cuts: Residues, support: Columns, values: Floats) -> Ints:
    """By depth, passing over those that point nearly as a deeper one does."""
    rows = cuts.coefficients(support) / cuts.moduli[:, None]
    violations = cuts.right_sides / cuts.moduli - rows @ values
    lengths = np.sqrt(rows**2 @ values + tuning.LENGTH_FLOOR + tuning.LENGTH_PER_NODE * (cuts.weights > 0).sum(axis=1))
    order = least(-violations / lengths, tuning.WEIGHED_CUTS)
    order = order[violations[order] > tuning.LEAST_VIOLATION]
    order = order[np.argsort(-(violations / lengths)[order], kind="stable")]
    directions = (rows[order] / np.maximum(np.linalg.norm(rows[order], axis=1, keepdims=True), 1e-9)).astype(np.float32)
    alike, passed, chosen = directions @ directions.T > tuning.MOST_LIKENESS, np.zeros(len(order), bool), list[int]()
    for place in range(len(order)):
        if not passed[place] and len(chosen) < tuning.NEW_CUTS:
            chosen.append(place)
            passed |= alike[place]
    return order[chosen]
