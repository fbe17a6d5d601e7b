"""What `check` returns."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any, Literal

from ..instance import Instance, abridged_rules


@dataclass(frozen=True)
class Problem:
    """What a verdict is about. `rules` are by keyword, as in `Instance.rules`.

    `from_checked_file` names those of `instance`, `capacity` and the rules that the command `check` took from the file
    under check, because neither the instance's file nor an option gave that value. The function takes none from there.
    `required` and `forbidden` are the arcs that the command's options fixed.
    """

    instance: str
    capacity: float
    rules: dict[str, Any]
    from_checked_file: tuple[str, ...] = ()
    required: tuple[tuple[str, str], ...] = ()
    forbidden: tuple[tuple[str, str], ...] = ()

    @staticmethod
    def of(instance: Instance) -> Problem:
        """Returns the problem just as the instance states it."""
        return Problem(instance.name, instance.capacity, instance.rules)

    def __str__(self) -> str:
        name = "unnamed"
        if self.instance:
            name = self._marked("instance", json.dumps(self.instance, ensure_ascii=False))
        capacity = self._marked("capacity", f"capacity {self.capacity}")
        return ", ".join([name, capacity, *self._described_rules(), *self._described_fixed_arcs()])

    def _described_rules(self) -> list[str]:
        rules = abridged_rules(self.rules)
        # A rule that the checked file switched off is no longer among the rules, and must be named all the same.
        if "crossings" in self.from_checked_file:
            rules = {"crossings": "allowed"} | rules
        if not rules:
            return ["no rules"]
        return [self._marked(rule, f"{rule} {json.dumps(value)}") for rule, value in rules.items()]

    def _described_fixed_arcs(self) -> list[str]:
        fixed = {"required": self.required, "forbidden": self.forbidden}
        return [f"{role} arcs {json.dumps(arcs, ensure_ascii=False)}" for role, arcs in fixed.items() if arcs]

    def _marked(self, keyword: str, text: str) -> str:
        """Returns the text, with a remark if the value of this keyword came from the checked file."""
        return f"{text} (from the checked file)" if keyword in self.from_checked_file else text


@dataclass(frozen=True)
class Verdict:
    """True if the check ran to its end and found nothing wrong, which says nothing of the claims in `unverified`.

    `lower_bound` is what the certificate or proof supports, if there was one. `verified` and `unverified` share out
    the claims that were made: `tree`, `upper_bound`, `lower_bound`, `optimality`, `infeasibility`, `cutoff`,
    `toth_vigo_bound`, `eliminated_arcs`, and `edges` where those go by other ids than the instance's. `unchecked` says
    why the check could not be finished, if so. With that or with a violation, no claim counts as verified. `problem`
    is what all of it is about.
    """

    violations: tuple[str, ...]
    lower_bound: float | None = None
    verified: tuple[str, ...] = ()
    unverified: tuple[str, ...] = ()
    unchecked: str | None = None
    problem: Problem | None = field(default=None, compare=False)

    @property
    def outcome(self) -> Literal["valid", "violation", "unchecked"]:
        """The verdict in one word. A violation stands even if the check could not be finished."""
        if self.violations:
            return "violation"
        return "valid" if self.unchecked is None else "unchecked"

    def __bool__(self) -> bool:
        return self.outcome == "valid"
