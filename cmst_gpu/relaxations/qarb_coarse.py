"""The multipliers of q-arbs on coarse loads: how they start, how far they step, and how finer loads take them over.

They are those of the in-degrees, then the price of excess load, then one for each terminal's remainder.
"Coarse loads" in docs/relaxations.md has the model.
"""

import numpy as np

from .._util.arrays import Floats
from ..cuts.extended import EXTENDED
from ..cuts.families import NUMBER
from ..cuts.table import FAMILY
from . import tuning
from .dual import Dual
from .model import Model


def with_remainder_prices(model: Model, of_in_degrees: Floats, flow_prices: Floats) -> Floats:
    """Returns all of a q-arb model's multipliers for nodes, from LG_4's and those that they give the in-degrees."""
    coarsening = model.loads.coarsening
    if coarsening is None:
        return of_in_degrees
    per_load = flow_prices * model.network.capacity / coarsening.full_load
    for_raises = per_load * coarsening.raises[1:]
    # At this price no branch gains by an excess, however far it takes it.
    of_excess = max(0.0, per_load.max())
    return np.concatenate((of_in_degrees + for_raises, [of_excess], per_load))


def step_scales(model: Model) -> Floats:
    """Returns the scale of a momentum step for each of a q-arb model's multipliers for nodes."""
    of_in_degrees = model.network.local_scales[1:]
    if not model.is_coarse:
        return of_in_degrees
    of_excess = tuning.EXCESS_STEP_SCALE * of_in_degrees.mean()
    return np.concatenate((of_in_degrees, [of_excess], tuning.REMAINDER_STEP_SCALE * of_in_degrees))


def refined(coarse: Dual, model: Model) -> Dual:
    """Returns a problem of a q-arb model with finer loads, which goes on from one on coarse loads.

    An exact branch costs the mean of its roundings. So on exact loads it starts no lower than the coarse one ended, but
    for the extended cuts, which are left behind, and for the terminals whose demands were raised.
    """
    coarsening = coarse.model.loads.coarsening
    assert coarsening is not None
    terminals = model.terminal_rows
    is_kept = coarse.cuts.records[:, FAMILY] != NUMBER[EXTENDED.name]
    dual = Dual(model, coarse.cuts[is_kept])
    # A raised terminal was paid for load that it no longer has. On finer loads a branch can visit it more often, so
    # any pay that is left would be earned many times over. The dearest price of a load leaves none.
    load_price = max(0.0, coarse.multipliers[terminals : coarse.model.node_rows].max())
    dual.multipliers[:terminals] = coarse.multipliers[:terminals] - load_price * coarsening.raises[1:]
    dual.cut_multipliers[:] = coarse.cut_multipliers[is_kept]
    dual.core = coarse.core
    return dual
