"""What happens to a sparse graph before it is solved: the tests for infeasibility, and the reductions.

docs/presolve.md has the arguments. The modules here number nodes as sources, which core/nodes.py explains.
"""
