"""Parses stored results, certificates and the heads of proofs into typed records. docs/proofs.md lists the limits."""

from __future__ import annotations

import math
import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

from ...amounts import MAX_CAPACITY
from ...constraints.crossings import CROSSINGS
from ...constraints.rules import STORED_RULES
from ...core.nodes import MAX_ROOTS
from ...costs.base import MAX_NODES
from ...errors import FormatError
from ...results import REDUCTIONS, Cut, Obstruction, ObstructionKind, Progress, RelaxationName, Status
from ..labels.optional import ZERO_DEMAND
from .documents import CERTIFICATE, PROOF, check_kind
from .fields import Field, Number

# The checker's arguments for its floats and its stand-ins for infinity rest on these limits.
MAX_MULTIPLIER = 1e200
MAX_PARAMETER = 2**31
MAX_WHOLE = 2**80  # for counts and right sides. The largest true one is a capacity times a number of nodes
MAX_CABLES = 4096

Decision = Literal["at-least", "at-most"]  # limits on the arcs into a set, which hold at some nodes of a search
RuleFamily = Literal["degree", "crossing"]  # cuts that hold only under an instance's rules
FamilyName = Literal[
    "bin-packing",
    "extended",
    "malik-yu-1",
    "malik-yu-2",
    "malik-yu-3",
    "gouveia-24",
    "gouveia-25",
    "gouveia-26",
    "gouveia-27",
    "hall-star",
    "hall-multistar",
    "hall-root-cutset",
    RuleFamily,
    Decision,
]
RELAXATIONS: tuple[RelaxationName, ...] = get_args(RelaxationName)
OBSTRUCTION_KINDS: tuple[ObstructionKind, ...] = get_args(ObstructionKind)
DECISIONS: tuple[Decision, ...] = get_args(Decision)
RULE_FAMILIES: tuple[RuleFamily, ...] = get_args(RuleFamily)
FAMILIES: tuple[FamilyName, ...] = get_args(FamilyName)

# The values that a result's `status` and `stop_reason` may have.
ENDINGS = (*(status.value for status in Status), "converged", "iteration_limit")
# The claims that a result may make with no certificate to back them.
UNCERTIFIED_FIELDS = ("toth_vigo_bound", "eliminated_arcs")


@dataclass(frozen=True)
class Subject:
    """The problem that a file says it is about. Only the fingerprint ties the file to one instance."""

    name: str | None = None
    capacity: Number | None = None
    rules: tuple[tuple[str, Any], ...] = ()
    fingerprint: str | None = None


@dataclass(frozen=True)
class Relaxation:
    """The relaxation that some multipliers are meant for, with the settings that affect its bound."""

    name: RelaxationName
    reduced: bool
    load_unit: int
    zero_loads: bool = False  # whether q-arbs keep loads of 0, and do not make them positive


@dataclass(frozen=True)
class Certificate:
    """All that one bound rests on. The multipliers are those of the terminals, if any, and then one for each cut."""

    relaxation: Relaxation
    multipliers: tuple[float, ...] = ()
    cuts: tuple[Cut, ...] = ()
    load_price: float = 0.0
    connected: bool = True


@dataclass(frozen=True)
class Proof:
    """The stored steps of a whole search.

    The steps are still JSON, since they may not fit in memory together. A `StepParser` parses one at a time.
    """

    relaxation: Relaxation
    shifted: bool  # whether steps count each arc's cost less that of the cheapest arc into its head
    step_count: int | None
    steps: Iterable[Any]
    reductions: tuple[Cut, ...] = ()  # The steps are about the instance that these leave.


@dataclass(frozen=True)
class StoredResult:
    """What a stored result, certificate or proof claims, and what backs its lower bound."""

    subject: Subject
    lower_bound: Number | None  # inf claims that there is no tree, and None claims nothing
    upper_bound: Number
    gap: Number
    cutoff: float  # inf if it has none
    endings: tuple[str, ...]  # its status and its stop reason, as far as it has them
    parent: tuple[int, ...] | None
    ids: tuple[str, ...] | None
    edges: tuple[tuple[str, ...], ...] | None
    history: tuple[Progress, ...]
    uncertified_fields: tuple[str, ...]
    evidence: Certificate | Proof | None  # the evidence for the lower bound
    obstruction: Obstruction | None = None  # It takes the place of that evidence, and shows that there is no tree.


def subject_in(document: Mapping[str, Any]) -> Subject:
    """Parses only the fields that say which problem a document is about."""
    stored = Field(document)
    name = stored.get("instance")
    capacity = stored.get("capacity")
    rules = stored.get("rules")
    fingerprint = stored.get("fingerprint")
    return Subject(
        name=None if name is None else name.text(),
        capacity=None if capacity is None else capacity.number(0, MAX_CAPACITY),
        rules=() if rules is None else _rules(rules),
        fingerprint=None if fingerprint is None else fingerprint.text(),
    )


def _rules(stored: Field) -> tuple[tuple[str, Any], ...]:
    """Returns the name and the value of each rule that is not null."""
    names = stored.names()
    if not set(names) <= set(STORED_RULES):
        raise FormatError(f"`rules` must be an object with some of {', '.join(STORED_RULES)}")
    return tuple((name, _rule(name, stored[name])) for name in names if not stored[name].is_null)


def _rule(name: str, stored: Field) -> Any:
    """Returns one rule's value, in the form that `Instance` takes."""
    if name == "cables":
        return [_cable(cable) for cable in stored.with_max_length(MAX_CABLES).entries()]
    if name == "optional":
        return list(stored.texts()) if stored.is_list else stored.choice((ZERO_DEMAND,), "set of optional nodes")
    if name == "crossings":
        return stored.choice(CROSSINGS, "rule on crossings")
    if name == "max_feeders" and stored.is_list:
        return list(stored.with_max_length(MAX_ROOTS).wholes(0, MAX_WHOLE))
    return stored.whole(0, MAX_WHOLE)


def _cable(stored: Field) -> list[Number]:
    capacity, price = stored.entries(2)
    return [capacity.number(0), price.number(0)]


def result_in(document: Mapping[str, Any]) -> StoredResult:
    """Parses a result, a certificate or a proof, but for a proof's steps.

    Raises FormatError, which is a BadValueError where only a value is wrong.
    """
    check_kind(dict(document))
    stored = Field(document)
    evidence = _evidence(stored, document)
    obstruction = stored.get("obstruction")
    states_a_bound = evidence is not None or obstruction is not None or "lower_bound" in stored
    parent = stored.get("parent")
    ids = stored.get("ids")
    edges = stored.get("edges")
    history = stored.get("history")
    return StoredResult(
        subject=subject_in(document),
        lower_bound=stored["lower_bound"].bound() if states_a_bound else None,
        upper_bound=stored["upper_bound"].bound() if "upper_bound" in stored else math.inf,
        gap=stored["gap"].bound(sys.float_info.max) if "gap" in stored else math.inf,
        cutoff=cutoff_in(stored),
        endings=_endings(stored),
        parent=None if parent is None else parent.wholes(-1, MAX_NODES - 1),
        ids=None if ids is None else ids.texts(),
        edges=None if edges is None else tuple(edge.texts(2) for edge in edges.entries()),
        history=() if history is None else tuple(map(_progress, history.entries())),
        uncertified_fields=tuple(name for name in UNCERTIFIED_FIELDS if name in stored),
        evidence=evidence,
        obstruction=None if obstruction is None else _obstruction(obstruction),
    )


def _obstruction(stored: Field) -> Obstruction:
    return Obstruction(
        kind=stored["kind"].choice(OBSTRUCTION_KINDS, "kind of obstruction"),
        nodes=stored["nodes"].wholes(0, MAX_NODES - 1),
        entrances=stored["entrances"].wholes(0, MAX_NODES - 1),
        folded=stored["folded"].wholes(0, MAX_NODES - 1),
    )


def cutoff_in(stored: Field) -> float:
    """Parses the field `cutoff` of an object. One that is null or missing is inf."""
    cutoff = stored.get("cutoff")
    if cutoff is None:
        return math.inf
    number = cutoff.number(-sys.float_info.max, sys.float_info.max)
    # A long integer must not come out lower as a float, or less would be checked than the file claims.
    return float(number) if float(number) >= number else math.nextafter(float(number), math.inf)


def _evidence(stored: Field, document: Mapping[str, Any]) -> Certificate | Proof | None:
    """Returns what backs a document's lower bound, if anything does. The result of a `Bound` is its own certificate."""
    if document["format"] == PROOF:
        return _proof(stored, document.get("steps"))
    if document["format"] == CERTIFICATE or "multipliers" in stored:
        return certificate_in(stored)
    return None


def _endings(stored: Field) -> tuple[str, ...]:
    endings = [stored.get("status"), stored.get("stop_reason")]
    return tuple(ending.choice(ENDINGS, "way for a run to end") for ending in endings if ending is not None)


def _progress(stored: Field) -> Progress:
    return Progress(
        seconds=float(stored["seconds"].number(0)),
        lower_bound=float(stored["lower_bound"].bound()),
        upper_bound=float(stored["upper_bound"].bound()),
    )


def _proof(stored: Field, steps: Any) -> Proof:
    """Parses a proof's head. The steps are no `Field`, because they may be a stream from the file and not a list."""
    if not isinstance(steps, Iterable) or isinstance(steps, str | Mapping):
        raise FormatError("`steps` is missing or has the wrong type: it must be a list")
    step_count = stored.get("step_count")
    return Proof(
        relaxation=relaxation_in(stored),
        shifted=stored["shifted"].flag(),
        step_count=None if step_count is None else step_count.whole(0, MAX_WHOLE),
        steps=steps,
        reductions=reductions_in(stored),
    )


def reductions_in(stored: Field) -> tuple[Cut, ...]:
    """Parses the field `reductions` of an object. One that is null or missing has none."""
    reductions = stored.get("reductions")
    if reductions is None:
        return ()
    return tuple(_cut(entry, REDUCTIONS) for entry in reductions.with_max_length(len(REDUCTIONS)).entries())


def relaxation_in(stored: Field) -> Relaxation:
    """Parses the fields `relaxation`, `reduced`, `load_unit` and, if it has that, `zero_loads` of an object."""
    zero_loads = stored.get("zero_loads")
    return Relaxation(
        name=stored["relaxation"].choice(RELAXATIONS, "relaxation"),
        reduced=stored["reduced"].flag(),
        load_unit=stored["load_unit"].whole(1, MAX_CAPACITY),
        zero_loads=zero_loads is not None and zero_loads.flag(),
    )


def certificate_in(stored: Field, families: Collection[str] = (*FAMILIES, *REDUCTIONS)) -> Certificate:
    """Parses a certificate's fields, from a whole document or from one step of a proof."""
    return Certificate(
        relaxation=relaxation_in(stored),
        multipliers=multipliers_in(stored),
        cuts=cuts_in(stored["cuts"], families),
        load_price=load_price_in(stored),
        connected=stored["connected"].flag(),
    )


def multipliers_in(stored: Field) -> tuple[float, ...]:
    """Parses the field `multipliers` of an object."""
    return stored["multipliers"].floats(-MAX_MULTIPLIER, MAX_MULTIPLIER)


def load_price_in(stored: Field) -> float:
    """Parses the field `load_price` of an object."""
    return float(stored["load_price"].number(-MAX_MULTIPLIER, MAX_MULTIPLIER))


def cuts_in(stored: Field, families: Collection[str] = FAMILIES) -> tuple[Cut, ...]:
    """Parses a list of cuts. Whether they are valid, or even fit the instance, is left to the caller."""
    return tuple(_cut(entry, families) for entry in stored.entries())


def _cut(stored: Field, families: Collection[str]) -> Cut:
    first, second = stored["parameters"].wholes(-MAX_PARAMETER, MAX_PARAMETER, length=2)
    nodes = stored["nodes"].wholes(0, MAX_NODES - 1)
    if len(set(nodes)) < len(nodes):
        stored["nodes"].refuse("names a node twice")
    return Cut(
        family=stored["family"].choice(families, "family of cuts"),
        nodes=nodes,
        parameters=(first, second),
        rhs=stored["rhs"].whole(-MAX_WHOLE, MAX_WHOLE),
    )
