"""The commands that make files: export, schedule, plot and generate."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from .._util.notes import note
from .._util.optional import require
from ..constraints.cables import checked_cables, checked_capacity
from ..constraints.rules import RULES
from ..errors import CmstError
from ..instance import Instance
from ..io.files.writing import check_writable, write_atomically
from ..io.generator import LAYOUTS, generate
from ..io.plots import plot_history, plot_tree
from ..io.readers.instance_files import to_json
from ..io.reading import write
from ..io.schedules import write_schedule
from ..io.stored.proofs import read_result
from ..mip.export import export
from ..mip.formulations import MODEL_BUILDERS
from ..results import Progress
from ..search.solve import solve
from . import options
from .reading import take_instance, take_instance_for

DEFAULT_CAPACITY = 5  # of a random instance that has no cables
DEFAULT_PLOT_SECONDS = 10  # the time limit of the search that `plot` runs when it is given no result
FIGURE_INCHES = (11, 6)
PANEL_WIDTHS = (3, 2)  # the tree's, in proportion to that of the bounds
DOTS_PER_INCH = 110


@click.command("export")
@options.instance
@click.option("--out", required=True, metavar="FILE", help="Ends in .mps or .lp.")
@click.option(
    "--formulation",
    type=click.Choice(list(MODEL_BUILDERS)),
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
    figure = require("matplotlib.figure", "plot").Figure(figsize=FIGURE_INCHES, layout="constrained")
    image_format = Path(out).suffix.lower().lstrip(".")
    if image_format not in figure.canvas.get_supported_filetypes():
        raise CmstError(f"{out} must end in an image suffix, such as .png, .svg or .pdf")
    check_writable(out)
    _check_drawable(figure, image_format, out)

    if result:
        instance, parent, history = _read_for_plot(result, given, quiet)
    else:
        instance, parent, history = _solve_for_plot(given, quiet)
    if parent is None:
        raise CmstError("there is no tree to draw")

    if history:
        tree_axes, history_axes = figure.subplots(1, 2, width_ratios=PANEL_WIDTHS)
        plot_tree(instance, parent, tree_axes)
        plot_history(history, history_axes)
    else:
        plot_tree(instance, parent, figure.subplots())
    image = io.BytesIO()
    figure.savefig(image, format=image_format, dpi=DOTS_PER_INCH)
    write_atomically(out, image.getvalue())
    click.echo(f"wrote {out}", err=True)


def _read_for_plot(result: str, given: dict[str, Any], quiet: bool) -> tuple[Instance, Any, Sequence[Progress]]:
    """Returns the instance, with the parents and the history of a stored result."""
    stored = read_result(result)
    instance, _ = take_instance_for(stored.subject, given, quiet)
    if stored.subject.fingerprint != instance.fingerprint():
        # Its tree is checked and costed afresh, but its bounds say nothing of this instance.
        note(f"{result} was made for another instance, so its bounds are not drawn")
        return instance, stored.parent, ()
    return instance, stored.parent, stored.history


def _solve_for_plot(given: dict[str, Any], quiet: bool) -> tuple[Instance, Any, Sequence[Progress]]:
    """Returns the instance, with the parents and the history of a new search."""
    instance = take_instance(given, quiet)
    running = {keyword: given[keyword] for keyword in options.RUNNING_KEYWORDS}
    if running["time_limit"] is None:
        running["time_limit"] = DEFAULT_PLOT_SECONDS
    solution = solve(instance, **running)
    return instance, solution.parent, solution.history


def _check_drawable(figure: Any, image_format: str, out: str) -> None:
    """Raises CmstError if the format needs a missing program, as .pgf needs LaTeX. Only drawing text shows that."""
    trial = type(figure)(figsize=(1, 1))
    trial.text(0, 0, "0")
    try:
        trial.savefig(io.BytesIO(), format=image_format)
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
    rules = _take_rules(given)
    if given["capacity"] is None:
        if "cables" in rules:
            given["capacity"] = checked_capacity(None, checked_cables(rules["cables"]))
        else:
            given["capacity"] = DEFAULT_CAPACITY

    def instance_from(instance_seed: int) -> Instance:
        return replace(generate(seed=instance_seed, **given), **rules)

    if count is not None:
        folder = _make_folder(out)
        for offset in range(count):
            instance = instance_from(seed + offset)
            write(instance, folder / f"{instance.name}.json")
    elif out:
        write(instance_from(seed), out)
    else:
        click.echo(to_json(instance_from(seed)), nl=False)


def _take_rules(given: dict[str, Any]) -> dict[str, Any]:
    """Removes the options for rules from `given`, and returns those that were set."""
    values = {rule: given.pop(rule) for rule in RULES}
    return {rule: value for rule, value in values.items() if value is not None}


def _make_folder(out: str | None) -> Path:
    """Returns the folder that --out names, after making it if need be."""
    if out is None:
        raise CmstError("--count needs a folder as --out")
    folder = Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CmstError(f"cannot make the folder {out}: {error.strerror}") from None
    return folder
