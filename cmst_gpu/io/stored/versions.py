"""What all our versioned files share: JSON with a header that names the format and its version."""

from __future__ import annotations

import json
import re
from typing import Any

from ...errors import FormatError

FAULT_CONTEXT_CHARACTERS = 200  # how far before a fault in JSON its cause is sought


def parse_json(text: str) -> Any:
    """Parses JSON, or raises a FormatError that names the likely mistake."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise FormatError(f"line {error.lineno}: not valid JSON: {_json_fault(text, error)}") from None
    except (RecursionError, ValueError) as error:
        raise FormatError(f"not usable JSON: {error}") from None


def _json_fault(text: str, error: json.JSONDecodeError) -> str:
    """Explains a syntax error, in plainer words than the parser's where the mistake is a common one."""
    rest = text[error.pos :].strip()
    context_start = max(0, error.pos - FAULT_CONTEXT_CHARACTERS)
    before = text[context_start : error.pos + 1]
    if rest.startswith(("//", "/*", "#")):
        return "it allows no comments"
    if rest.startswith("'"):
        return "it needs double quotes"
    if re.search(r",\s*[\]}]$", before) or re.match(r",\s*[\]}]", rest):
        return "it allows no comma before a closing bracket"
    fault = error.msg.removesuffix(" at")
    never_closes = error.msg != "Extra data" and not re.search(r"[\]}]", rest)
    if error.msg.startswith("Unterminated") or never_closes:
        return f"{fault}; is the file truncated?"
    return fault


def check_header(document: Any, kind: str, max_version: int) -> None:
    """Raises FormatError unless the document's `format` is `kind`, and its `version` from 1 to `max_version`."""
    if not isinstance(document, dict) or document.get("format") != kind:
        found = document.get("format") if isinstance(document, dict) else None
        raise FormatError(f"expected a file whose `format` is {kind!r}, not {found!r}")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise FormatError(f"`version` must be a whole number such as 1, with no point or quotes, not {version!r}")
    if version > max_version:
        raise FormatError(
            f"{kind} version {version!r} is unknown; this release reads up to {max_version}, so upgrade it"
        )
