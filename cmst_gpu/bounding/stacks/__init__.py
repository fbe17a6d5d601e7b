"""Bounds many small plain instances as a *stack*, whose arrays stay with one processor from set-up to the result.

The host holds only arrays with an entry for each instance, and decides from those what to launch next.
"""
