"""The source text and the options that CuPy compiles."""

import re
from functools import cache
from pathlib import Path

from .records import KERNEL_DIR

# With no fused multiply-add, the GPU rounds exactly as the CPU does.
OPTIONS = ("--std=c++17", "--fmad=false")
WIDE = "_wide"  # ends the name of each kernel's entry point for thread groups, as in kernels/cuda/entry.cu


@cache
def source() -> str:
    """Every header is pasted in, because CuPy's cache ignores the contents of included files."""
    seen: set[Path] = set()

    def expand(path: Path) -> str:
        if path in seen:
            return ""
        seen.add(path)
        text = path.read_text(encoding="utf-8").replace("#pragma once\n", "")
        return re.sub(r'^#include "(.+)"$', lambda found: expand((path.parent / found[1]).resolve()), text, flags=re.M)

    # CuPy writes the source to a file in the locale's encoding, which may not hold the comments' symbols.
    return expand(KERNEL_DIR / "cuda" / "entry.cu").encode("ascii", "replace").decode()


def kernel_names() -> list[str]:
    return re.findall(r"^\s*X\((\w+),", source(), re.MULTILINE)


@cache
def spreads(kernel: str) -> bool:
    """Whether several blocks can share one of its tasks."""
    return f"X({kernel}," in source().split("#define CMST_LIST_KERNELS")[1]


def entry_names() -> list[str]:
    return [kernel + suffix for kernel in kernel_names() for suffix in ("", WIDE)]


def only(*entries: str) -> str:
    """The source with these entry points alone. Templates that they do not use cost next to no time."""
    lines = []
    for entry in entries:
        arguments = re.search(rf"X(\({entry.removesuffix(WIDE)},.*\))", source())
        assert arguments is not None
        lines.append(("CMST_WIDE_ENTRY" if entry.endswith(WIDE) else "CMST_ENTRY") + arguments[1])
    return source().replace("CMST_KERNELS(CMST_ENTRY)\nCMST_KERNELS(CMST_WIDE_ENTRY)", "\n".join(lines))
