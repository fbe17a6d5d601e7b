"""The families of valid inequalities, their separation and the pool.

In the formulas, C is the capacity, S a set of terminals and d(S) its demand. y(S) counts a tree's arcs inside S,
y(W, S) those from W into S, and y(δ(S)) those between S and the other terminals.
"""
