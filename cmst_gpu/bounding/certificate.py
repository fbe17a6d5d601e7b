"""The function `certificate`, which puts a bound in the form that `check` takes."""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np

from .. import backends
from ..checking.check import check
from ..core.network import Network
from ..errors import CmstError
from ..instance import Instance
from ..io.stored.documents import certificate_of
from ..relaxations import build_model
from ..relaxations.certify import certify
from ..relaxations.warm import started_from
from ..results import Bound, is_reduction


def certificate(instance: Instance, bound: Bound) -> dict[str, Any]:
    """Returns all that a bound rests on.

    Args:
        instance: The problem.
        bound: A result of `bound`.

    Returns:
        A dict for `json.dump` and for `check`.

    Raises:
        CmstError: If the bound's multipliers do not give its value on this instance.
    """
    network = Network(instance, for_presolve=True)
    document = certificate_of(instance, bound)
    # The kernels confirm nearly every true bound at once. The exact check is slow, and settles the rest.
    if _is_confirmed_by_kernels(network, bound):
        return document
    verdict = check(instance, document, budget=math.inf)
    if verdict:
        return document
    if verdict.violations:
        raise CmstError(f"the Bound does not hold for this instance: {verdict.violations[0]}")
    raise MemoryError(f"the Bound could not be checked: {verdict.unchecked}")


def _is_confirmed_by_kernels(network: Network, bound: Bound) -> bool:
    """Returns whether one evaluation at the bound's multipliers reaches its value, or shows that no tree exists."""
    # Presolve has no part in the kernels.
    has_reductions = np.iterable(bound.cuts) and any(map(is_reduction, bound.cuts))
    if has_reductions or bound.obstruction is not None or network.instance.optional:
        return False
    try:
        model = build_model(network, bound.relaxation, connected=bound.connected)
        dual = started_from(model, bound)
    except CmstError:
        return False
    [certified] = certify(backends.select("cpu"), [dual])
    value = certified.value
    slack = 0.0
    if dual.multipliers.any():
        # Other arcs on the list mean other roundings. The margin is twice what it need be, which covers this much.
        slack = network.size * sys.float_info.epsilon * abs(value)
    return value + slack >= bound.lower_bound or value > network.cutoff(math.inf)
