"""The commands that make files: export, schedule, plot and generate."""

from __future__ import annotations

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from .._util.notes import note
from .._util.optional import require
from ..constraints.rules import RULES, checked_cables, checked_capacity
from ..errors import CmstError
from ..io.generator import LAYOUTS, generate
from ..io.plots import plot_history, plot_tree
from ..io.reading import write
from ..io.schedules import write_schedule
from ..io.stored.instances import check_writable, to_json, write_atomically
from ..io.stored.proofs import read_result
from ..mip.export import export
from ..mip.formulations import COMPACT
from ..search.solve import solve
from . import options
from .reading import take_instance, take_instance_for

USUAL_CAPACITY = 5


@click.command("export")
@options.instance
@click.option("--out", required=True, metavar="FILE", help="Ends in .mps or .lp.")
@click.option(
    "--formulation",
    type=click.Choice(list(COMPACT)),
    default="cmst5",
    help="With a flow for each terminal, with one flow, or with arcs by load.",
)
@click.option("--cuts", is_flag=True, help="Add the engine's cuts.")
@click.option("--eliminate", is_flag=True, help="Drop the arcs that no tree as cheap as the heuristic's can use.")
@click.option("--reductions", is_flag=True, help="Apply Chandy and Lo's theorems.")
@options.together(options.time_limit, options.backend, options.quiet)
def export_command(out: str, quiet: bool, **given: Any) -> None:
    """Write a MIP formulation."""
    instance = take_instance(given, quiet)
    check_writable(out)
    export(instance, out, **given)
    click.echo(f"wrote {out}", err=True)


@click.command("schedule")
@options.instance
@click.argument("result")
@click.option("--out", required=True, metavar="FILE", help="Ends in .csv or .geojson.")
@options.quiet
def schedule_command(result: str, out: str, quiet: bool, **given: Any) -> None:
    """Write a result's tree as cables, each with its load, type, length and cost."""
    stored = read_result(result)
    instance, _ = take_instance_for(stored.subject, given, quiet)
    if stored.parent is None:
        raise CmstError(f"{result} holds no tree")
    write_schedule(instance, stored.parent, out)
    click.echo(f"wrote {out}", err=True)


@click.command("plot")
@options.instance
@click.argument("result", required=False)
@click.option("--out", required=True, metavar="FILE", help="An image: .png, .svg or .pdf.")
@options.together(options.running, options.quiet)
def plot_command(result: str | None, out: str, quiet: bool, **given: Any) -> None:
    """Draw a result's tree and bounds. With no RESULT, solve first, for 10 s by default."""
    figure = require("matplotlib.figure", "plot").Figure(figsize=(11, 6), layout="constrained")
    kind = Path(out).suffix.lower().lstrip(".")
    if kind not in figure.canvas.get_supported_filetypes():
        raise CmstError(f"{out} must end in an image suffix, such as .png, .svg or .pdf")
    check_writable(out)
    _check_drawable(figure, kind, out)
    running = {key: given.pop(key) for key in ("time_limit", "seed", "backend", "threads")}
    parent: Any
    if result:
        stored = read_result(result)
        instance, _ = take_instance_for(stored.subject, given, quiet)
        parent, history = stored.parent, stored.history
        if stored.subject.fingerprint != instance.fingerprint():
            # Its tree is checked and costed afresh, but its bounds say nothing of this instance.
            note(f"{result} was made for another instance, so its bounds are not drawn")
            history = ()
    else:
        instance = take_instance(given, quiet)
        running["time_limit"] = 10 if running["time_limit"] is None else running["time_limit"]
        solution = solve(instance, **running)
        parent, history = solution.parent, solution.history
    if parent is None:
        raise CmstError("there is no tree to draw")
    axes = figure.subplots(1, 2, width_ratios=(3, 2)) if history else [figure.subplots()]
    plot_tree(instance, parent, axes[0])
    if history:
        plot_history(history, axes[1])
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=110)
    write_atomically(out, image.getvalue())
    click.echo(f"wrote {out}", err=True)


def _check_drawable(figure: Any, kind: str, out: str) -> None:
    """Some kinds of image need another program, as .pgf needs LaTeX. Only drawing some text shows that."""
    trial = type(figure)(figsize=(1, 1))
    trial.text(0, 0, "0")
    try:
        trial.savefig(io.BytesIO(), format=kind)
    except (OSError, RuntimeError, ValueError) as error:
        raise CmstError(f"cannot write {out}: {error}") from None


@click.command("generate")
@click.option("--terminals", type=int, default=40, help="The nodes beside the root.")
@click.option("--capacity", type=int, help="[default: the largest cable's, or 5]")
@options.rules
@click.option("--layout", type=click.Choice(LAYOUTS), default="center", help="Where the root stands.")
@click.option("--max-demand", type=int, default=1, help="Demands are uniform from 1 to this.")
@options.seed
@click.option("--count", type=click.IntRange(1), help="Write this many, with rising seeds, into the folder --out.")
@click.option("--out", metavar="PATH", help="A .json or .npz file.  [default: JSON on stdout]")
def generate_command(count: int | None, out: str | None, seed: int, **given: Any) -> None:
    """Make random instances."""
    rules = {rule: value for rule in RULES if (value := given.pop(rule)) is not None}
    if given["capacity"] is None:
        given["capacity"] = (
            checked_capacity(None, checked_cables(rules["cables"])) if "cables" in rules else USUAL_CAPACITY
        )
    if count is None:
        instance = replace(generate(seed=seed, **given), **rules)
        write(instance, out) if out else click.echo(to_json(instance), nl=False)
        return
    if out is None:
        raise CmstError("--count needs a folder as --out")
    try:
        Path(out).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CmstError(f"cannot make the folder {out}: {error.strerror}") from None
    for offset in range(count):
        instance = replace(generate(seed=seed + offset, **given), **rules)
        write(instance, Path(out, f"{instance.name}.json"))
