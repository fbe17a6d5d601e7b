"""A parameter that is annotated with a Literal of strings is checked as one that is annotated `str`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, Optional

import numpy as np
import pytest

import cmst_gpu as cmst
from cmst_gpu._util.signatures import checked_arguments

Colour = Literal["red", "green"]
ColourOrNone = Colour | None
VALUES = ["red", "unknown", np.str_("red"), None, 1, b"red", ["red", "unknown"], [1]]


@checked_arguments
def plain(choice: str):
    return choice


@checked_arguments
def direct(choice: Literal["red", "green"]):
    return choice


@checked_arguments
def aliased(choice: Colour):
    return choice


@checked_arguments
def joined(choice: Literal["auto"] | Colour):
    return choice


@checked_arguments
def plain_or_none(choice: str | None):
    return choice


@checked_arguments
def direct_or_none(choice: Literal["red", "green"] | None):
    return choice


@checked_arguments
def aliased_or_none(choice: Colour | None):
    return choice


@checked_arguments
def none_in_alias(choice: ColourOrNone):
    return choice


@checked_arguments
def optional(choice: Optional[Colour]):  # noqa: UP045
    return choice


@checked_arguments
def plain_list(choice: Sequence[str] | None):
    return choice


@checked_arguments
def aliased_list(choice: Sequence[Colour] | None):
    return choice


def outcome(function, value):
    """Returns the repr of what the function received, which shows its type too, or the error's message."""
    try:
        return repr(function(value))
    except cmst.CmstError as error:
        return str(error)


@pytest.mark.parametrize(
    ("function", "model"),
    [
        (direct, plain),
        (aliased, plain),
        (joined, plain),
        (direct_or_none, plain_or_none),
        (aliased_or_none, plain_or_none),
        (none_in_alias, plain_or_none),
        (optional, plain_or_none),
        (aliased_list, plain_list),
    ],
)
def test_a_literal_of_strings_is_checked_as_a_string(function, model):
    assert [outcome(function, value) for value in VALUES] == [outcome(model, value) for value in VALUES]


def test_a_literal_of_numbers_is_not_taken_for_a_string():
    @checked_arguments
    def dimensions(choice: Literal[2, 3]):
        return choice

    assert dimensions(2) == 2


def test_a_public_function_keeps_its_own_error_for_an_unknown_choice(tmp_path):
    with pytest.raises(cmst.CmstError, match="task must be one of bound, solve, not 'guess'"):
        cmst.run_batch(tmp_path, tmp_path / "out.jsonl", task="guess")
    with pytest.raises(cmst.CmstError, match="task must be a string, not 1"):
        cmst.run_batch(tmp_path, tmp_path / "out.jsonl", task=1)
