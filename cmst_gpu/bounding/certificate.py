"""`certificate`: a bound in the form that `check` takes."""

from __future__ import annotations

import math
import sys
from typing import Any

from .. import backends
from ..checking.check import check
from ..core.network import Network
from ..errors import CmstError
from ..instance import Instance
from ..io.stored.documents import certificate_of
from ..relaxations import build_model
from ..relaxations.certify import certify
from ..relaxations.warm import started_from
from ..results import Bound


def certificate(instance: Instance, bound: Bound) -> dict[str, Any]:
    """All that a bound rests on.

    Args:
        instance: The problem.
        bound: A result of `bound`.

    Returns:
        A dict for `json.dump` and for `check`.

    Raises:
        CmstError: If the bound's multipliers do not give its value on this instance.
    """
    network, document = Network(instance), certificate_of(instance, bound)
    # The kernels confirm nearly every true bound at once. The exact check is slow, and settles the rest.
    if not _confirmed(network, bound) and not (verdict := check(instance, document, budget=math.inf)):
        if not verdict.violations:
            raise MemoryError(f"the Bound could not be checked: {verdict.unchecked}")
        raise CmstError(f"the Bound does not hold for this instance: {verdict.violations[0]}")
    return document


def _confirmed(network: Network, bound: Bound) -> bool:
    try:
        dual = started_from(build_model(network, bound.relaxation, connected=bound.connected), bound)
    except CmstError:
        return False
    value = certify(backends.select("cpu"), [dual])[0].value
    # Other arcs on the list mean other roundings. The margin is twice what it need be, which covers this much.
    spare = network.size * sys.float_info.epsilon * abs(value) if dual.multipliers.any() else 0
    return value + spare >= bound.lower_bound or value > network.cutoff(float("inf"))
