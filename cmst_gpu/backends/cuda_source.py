"""The source text and the options that CuPy compiles."""

import re
from functools import cache
from pathlib import Path

from .records import KERNEL_DIR

# With no fused multiply-add, the GPU rounds exactly as the CPU does.
OPTIONS = ("--std=c++17", "--fmad=false")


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


def only(kernel: str) -> str:
    """The source with one entry point. Templates that it does not use cost next to no time."""
    entry = re.search(rf"X\({kernel},.*\)", source())
    assert entry is not None
    return re.sub(r"#define CMST_KERNELS\(X\).*", f"#define CMST_KERNELS(X) {entry[0]}", source())
