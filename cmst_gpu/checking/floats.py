"""Floats that are safely below exact numbers. They let a screen pass over what cannot matter, and never prove a bound.

A screen adds up to eight such floats, some of them times a load. Each rounding in that errs by at most 2^-53 of the
sizes involved, which `CLEARANCE` covers a thousand times over. That fails only near zero, where floats are evenly
spaced and a relative step can round to nothing. So a number nearer to 0 than `TINY` takes an absolute step. Nothing
overflows, as `Prices.as_floats` turns only numbers below 1e280 into finite floats and a load is below 2^51.
"""

from __future__ import annotations

import math

import numpy as np

from .._util.arrays import Floats

CLEARANCE = 1e-12  # the share of its size by which a float is moved
TINY = 1e-290  # Its clearance is still a float of full precision.
MIN_FLOAT = math.ulp(0.0)  # the smallest float above 0


def lowered(values: Floats) -> Floats:
    """Takes the nearest floats of some numbers, and returns floats that are at most those numbers.

    A 0 stays 0, so the caller may pass it only for a number that is exactly 0.
    """
    relative = values * np.where(values > 0, 1 - CLEARANCE, 1 + CLEARANCE)
    near_zero = np.where(values < 0, -2 * TINY, 0.0)
    return np.where(np.abs(values) < TINY, near_zero, relative)


def raised(values: Floats) -> Floats:
    """Takes the nearest floats of some numbers, as `lowered` does, and returns floats that are at least those."""
    return -lowered(-values)
