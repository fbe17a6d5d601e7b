"""Makes the problem that an ascent begins with.

`start` is a problem from the caller. `flows` is a problem of LG_4, whose multipliers price the flow of loads.
"""

from __future__ import annotations

from ..relaxations import build_model, lg4, qarb
from ..relaxations.dual import Dual
from ..relaxations.model import Model
from ..relaxations.subtour_start import subtour_start
from . import tuning
from .momentum import stable_step
from .run import Run


def momentum_start(
    run: Run, model: Model, start: Dual | None, flows: Dual | None, step_factor: float
) -> tuple[Dual, float]:
    """Returns the problem for a momentum ascent, and its first step."""
    if start is not None:
        return start, stable_step(model, tuning.RESUMED_MOMENTUM_STEP)
    if flows is None:
        # The radial prices lie so far below that short steps would never catch up.
        return start_from_flows(run, None, model), tuning.FIRST_MOMENTUM_STEP
    dual = subtour_start(model, flows) or start_from_flows(run, flows, model)
    return dual, stable_step(model, tuning.FIRST_MOMENTUM_STEP, step_factor)


def cold_start(run: Run, model: Model) -> Dual:
    """Returns a new problem of a model that prices flows or only cuts. Any flows get the radial prices."""
    dual = Dual(model)
    if model.prices_nodes:
        dual.multipliers[: model.node_rows] = lg4.radial_prices(run.network, run.incumbent.cost)
    return dual


def flow_problem(run: Run, start: Dual | None) -> Dual:
    """Returns a problem of plain LG_4, which is the start itself if that is one."""
    if start is not None and start.model.name == "lg4" and not start.model.families:
        return start
    flows = cold_start(run, build_model(run.network, "lg4"))
    if start is not None and start.model.name in ("lg1", "lg2"):
        rows = flows.model.node_rows
        flows.multipliers[:rows] = start.multipliers[:rows]
    return flows


def start_from_flows(run: Run, flows: Dual | None, model: Model) -> Dual:
    """Returns a new problem of the model, with multipliers that follow from LG_4's, or from the radial prices."""
    dual = Dual(model)
    rows = model.node_rows
    if not rows:
        return dual
    if flows is None:
        flow_prices = lg4.radial_prices(run.network, run.incumbent.cost)
    else:
        flow_prices = flows.multipliers[: model.terminal_rows]

    if model.kernel == "qarb":
        dual.multipliers[:rows] = qarb.from_flow_prices(model, flow_prices)
    elif flows is not None and len(flows.multipliers) == len(dual.multipliers):
        # With as many cuts in both, the prices of those carry over too.
        dual.multipliers[:] = flows.multipliers * model.loads.unit
    else:
        dual.multipliers[:rows] = flow_prices * model.loads.unit

    if flows is not None and flows.portable_core is not None:
        dual.core = model.useful(flows.portable_core)
    return dual
