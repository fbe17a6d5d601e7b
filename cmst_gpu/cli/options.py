"""The options that commands share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from ..errors import CmstError
from ..formats import FORMATS, read
from ..formats.draft import ReadOptions
from ..instance import Instance
from ..relaxations import NAMES
from ..rules import CROSSINGS

Decorator = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _cables(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[tuple[int, float]] | None:
    cables = []
    for text in given:
        capacity, _colon, price = text.partition(":")
        try:
            cables.append((int(capacity), float(price)))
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
    click.option("--directed", is_flag=True, help="Read an edge list as arcs."),
    click.option("--encoding", help="Of a text file with no byte-order mark."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, where a CSV file leaves it open."),
    rules,
)
instance = together(
    click.argument("path", metavar="INSTANCE"),
    click.option("--capacity", type=int, help="Overrides the file's capacity."),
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
relaxation = click.option("--relaxation", type=click.Choice(["auto", *NAMES]), default="auto")
iterations = click.option("--iterations", type=int, help="The most dual iterations.")
search_limits = together(
    click.option("--gap-limit", type=float, default=0.0, help="Stop at this gap, as a fraction of the tree's cost."),
    click.option("--node-limit", type=int, help="Stop after this many search nodes."),
)
schedule = click.option(
    "--schedule", "schedules", multiple=True, metavar="FILE", help="Write the tree's cables as .csv or .geojson."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
quiet = click.option("--quiet", is_flag=True, help="No progress on stderr.")


def take_reading(options: dict[str, Any]) -> dict[str, Any]:
    taken = {field.name: options.pop(field.name) for field in fields(ReadOptions)}
    return taken | {"root": list(taken["root"]) or None}


def take_instance(options: dict[str, Any]) -> Instance:
    """Reads the instance, and removes its options from the others."""
    loaded = read(options.pop("path"), options.pop("name"), options.pop("capacity"), **take_reading(options))
    ids = loaded.ids or tuple(map(str, range(loaded.size)))

    def node(name: str) -> int:
        if name not in ids:
            raise CmstError(f"{name!r} is not a node; the ids start {', '.join(ids[:4])}")
        return ids.index(name)

    required, forbidden = ([(node(a), node(b)) for a, b in options.pop(role)] for role in ("require", "forbid"))
    return loaded.restrict(required=required, forbidden=forbidden) if required or forbidden else loaded


def comma_list(_: click.Context, __: click.Parameter, value: str | None) -> list[str] | None:
    return None if value is None else [word.strip() for word in value.split(",") if word.strip()]
