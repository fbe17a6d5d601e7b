"""The options that commands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from ..constraints.rules import CROSSINGS
from ..errors import CmstError
from ..io.readers.options import FORMATS
from ..relaxations import NAMES

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def amount_in(text: str) -> float:
    """An int if it is written as one. Raises ValueError."""
    return int(text) if text.strip().isdecimal() else float(text)


def _capacity(_: click.Context, __: click.Parameter, given: str | None) -> float | None:
    try:
        return None if given is None else amount_in(given)
    except ValueError:
        raise CmstError(f"--capacity takes a number, such as 8 or 6.1, not {given!r}") from None


def _cables(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[tuple[float, float]] | None:
    cables = []
    for text in given:
        capacity, _colon, price = text.partition(":")
        try:
            cables.append((amount_in(capacity), float(price)))
        except ValueError:
            raise CmstError(f"--cable takes CAPACITY:PRICE, such as 7:370.5, not {text!r}") from None
    return cables or None


def _feeders(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> int | list[int] | None:
    words = [word.strip() for text in given for word in text.split(",")]
    if not all(word.isdecimal() for word in words):
        raise CmstError(f"--max-feeders takes a whole number, or one for each root, not {','.join(given)!r}")
    return int(words[0]) if len(words) == 1 else list(map(int, words)) or None


rules = together(
    click.option(
        "--cable",
        "cables",
        multiple=True,
        callback=_cables,
        metavar="CAPACITY:PRICE",
        help="A type of cable, with its price for a unit of length. Repeat it for each.",
    ),
    click.option(
        "--max-feeders",
        multiple=True,
        callback=_feeders,
        metavar="N[,N...]",
        help="The most arcs out of each root, or one number for each.",
    ),
    click.option("--max-children", type=int, help="The most arcs out of each terminal; 1 gives radial strings."),
    click.option("--crossings", type=click.Choice(CROSSINGS), help="Which edges may cross.  [default: allowed]"),
)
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
)
instance = together(
    click.argument("path", metavar="INSTANCE"),
    click.option(
        "--capacity", callback=_capacity, metavar="NUMBER", help="In the demands' unit; overrides the file's."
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
relaxation = click.option(
    "--relaxation", type=click.Choice(["auto", *NAMES]), default="auto", help="The easier problem that gives bounds."
)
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


def comma_list(_: click.Context, __: click.Parameter, value: str | None) -> list[str] | None:
    return None if value is None else [word.strip() for word in value.split(",") if word.strip()]
