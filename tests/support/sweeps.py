"""Splits the cases of a long test between the default run and the marker `slow`."""

import pytest


def slow(*arguments, id=None):
    """Returns one case for `parametrize` that runs only under the marker `slow`."""
    return pytest.param(*arguments, marks=pytest.mark.slow, id=id)


def sweep(values, *, quick):
    """Returns a case for each value. Those in `quick` run by default, and the others under the marker `slow`."""
    assert all(value in values for value in quick), "a quick case is not among the values"
    return [value if value in quick else slow(value) for value in values]
