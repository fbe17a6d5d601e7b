"""The options that commands share, as decorators, and the functions that parse their values."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from ..constraints.crossings import CROSSINGS
from ..errors import CmstError
from ..io.labels.optional import ZERO_DEMAND
from ..io.readers.options import FORMATS
from ..relaxations import NAMES

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    """Returns one decorator that adds all these options to a command, in this order."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def parse_amount(text: str) -> float:
    """Returns an int if the text is only digits, and else a float. Raises ValueError if it is no number."""
    return int(text) if text.strip().isdecimal() else float(text)


def comma_list(_: click.Context, __: click.Parameter, given: str | None) -> list[str] | None:
    """Splits an option's value at its commas, and drops the blanks."""
    if given is None:
        return None
    words = [word.strip() for word in given.split(",")]
    return [word for word in words if word]


def _parse_capacity(_: click.Context, __: click.Parameter, given: str | None) -> float | None:
    if given is None:
        return None
    try:
        return parse_amount(given)
    except ValueError:
        raise CmstError(f"--capacity takes a number, such as 8 or 6.1, not {given!r}") from None


def _parse_cables(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[tuple[float, float]] | None:
    """Returns the capacity and the price of each --cable, or None if there is none."""
    cables = []
    for text in given:
        capacity, _colon, price = text.partition(":")
        try:
            cables.append((parse_amount(capacity), float(price)))
        except ValueError:
            raise CmstError(f"--cable takes CAPACITY:PRICE, such as 7:370.5, not {text!r}") from None
    return cables or None


def _parse_feeders(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> int | list[int] | None:
    """Returns one limit for all roots, a list with a limit for each, or None if there is no --max-feeders."""
    words = [word.strip() for text in given for word in text.split(",")]
    if not all(word.isdecimal() for word in words):
        raise CmstError(f"--max-feeders takes a whole number, or one for each root, not {','.join(given)!r}")
    limits = [int(word) for word in words]
    if len(limits) == 1:
        return limits[0]
    return limits or None


def _parse_optional(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> str | list[str] | None:
    if ZERO_DEMAND in given and len(given) > 1:
        raise CmstError(f"--optional takes either {ZERO_DEMAND} or ids, not both")
    return ZERO_DEMAND if given == (ZERO_DEMAND,) else list(given) or None


rules = together(
    click.option(
        "--cable",
        "cables",
        multiple=True,
        callback=_parse_cables,
        metavar="CAPACITY:PRICE",
        help="A type of cable, with its price for a unit of length. Repeat it for each.",
    ),
    click.option(
        "--max-feeders",
        multiple=True,
        callback=_parse_feeders,
        metavar="N[,N...]",
        help="The most arcs out of each root, or one number for each.",
    ),
    click.option("--max-children", type=int, help="The most arcs out of each terminal; 1 gives radial strings."),
    click.option("--crossings", type=click.Choice(CROSSINGS), help="Which edges may cross.  [default: allowed]"),
)
# `reading.take_reading` takes the values of these, and `reading.take_instance` those of `instance`.
reading = together(
    click.option("--name", help="The instance to take from a bundle."),
    click.option("--format", type=click.Choice(FORMATS), help="Overrides the format recognised by content."),
    click.option("--root", multiple=True, metavar="ID", help="The root's id. Repeat it for several roots."),
    click.option("--rounding/--no-rounding", default=True, help="Round TSPLIB distances as the format says."),
    click.option("--directed", is_flag=True, help="Read edges as arcs, and a triangle of zeros as costs."),
    click.option("--encoding", help="Of a text file with no byte-order mark."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, where a CSV file leaves it open."),
    click.option("--demand-column", metavar="NAME", help="The column of the demands."),
    click.option(
        "--demands", metavar="FILE", help="The demands: bare numbers in the nodes' order, or a table with ids."
    ),
    click.option("--zero-is-missing/--zero-is-cost", default=None, help="Whether a cost of 0 means no edge."),
    click.option("--labels/--no-labels", default=None, help="Whether a matrix's first row and column are labels."),
    rules,
    click.option(
        "--optional",
        multiple=True,
        callback=_parse_optional,
        metavar="ID",
        help=f"A node that the tree may leave out. Repeat it for each, or give {ZERO_DEMAND} for all with no demand.",
    ),
)
instance = together(
    click.argument("path", metavar="INSTANCE"),
    click.option(
        "--capacity", callback=_parse_capacity, metavar="NUMBER", help="In the demands' unit; overrides the file's."
    ),
    reading,
    click.option("--require", nargs=2, multiple=True, metavar="PARENT CHILD", help="An arc that every tree must have."),
    click.option("--forbid", nargs=2, multiple=True, metavar="PARENT CHILD", help="An arc that no tree may have."),
)
backend = together(
    click.option("--backend", default="auto", help="auto, cpu or cuda; auto:N and cuda:N name a GPU."),
    click.option("--threads", type=int, help="CPU threads.  [default: all cores]"),
)
time_limit = click.option("--time-limit", type=float, metavar="SECONDS", help="For one instance.")
seed = click.option("--seed", type=int, default=0, help="For the randomised parts.")
running = together(time_limit, seed, backend)
RUNNING_KEYWORDS = ("time_limit", "seed", "backend", "threads")  # under which a command receives `running`
relaxation = click.option(
    "--relaxation", type=click.Choice(["auto", *NAMES]), default="auto", help="The easier problem that gives bounds."
)
presolve = click.option(
    "--presolve/--no-presolve", default=None, help="Test a sparse graph for infeasibility, and reduce it first."
)
start = click.option("--start", metavar="FILE", help="A JSON result to start from, also of a related instance.")
iterations = click.option("--iterations", type=int, help="The most dual iterations.")
search_limits = together(
    click.option("--gap-limit", type=float, default=0.0, help="Stop at this gap, as a fraction of the tree's cost."),
    click.option("--node-limit", type=int, help="Stop after this many search nodes."),
)
schedule = click.option(
    "--schedule", "schedules", multiple=True, metavar="FILE", help="Write the tree's cables as .csv or .geojson."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
quiet = click.option("--quiet", is_flag=True, help="Only notes and errors on stderr.")
