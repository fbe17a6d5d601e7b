"""The source text and the options that CuPy compiles.

CuPy keys its cache by the text that it is given, and ignores the contents of included files. So the headers are pasted
in, but only those that a kernel needs, and without their comments: then no other edit makes it compile again. The code
keeps its lines, so a compiler's message quotes a line as it stands in its header. The number in that message counts
the lines of `only(entry)`.
"""

import posixpath
import re
from functools import cache

from .records import KERNEL_DIR

# With no fused multiply-add, the GPU rounds exactly as the CPU does.
OPTIONS = ("--std=c++17", "--fmad=false")
WIDE = "_wide"  # ends the name of each kernel's entry point for thread groups, as in kernels/cuda/entry.cu

ENTRY_FILE = "cuda/entry.cu"
KERNEL_LIST = "kernel_list.hpp"
RECORD_WRITER = "write_records"  # the entry point that writes out a stack's records, and has a file to itself
RECORD_WRITER_FILE = "cuda/write_records.cu"
_EVERY_ENTRY = "CMST_KERNELS(CMST_ENTRY)\nCMST_KERNELS(CMST_WIDE_ENTRY)"  # in the entry file

_INCLUDE = re.compile(r'^#include "(.+)"\n', re.MULTILINE)
_TYPE_DEFINITION = re.compile(r"^(?:template <.*> )?(?:struct|class|using) (\w+)", re.MULTILINE)
_LITERAL_OR_COMMENT = re.compile(
    r"""
    (?P<literal> "(?:\\.|[^"\\\n])*" | '(?:\\.|[^'\\\n])' )
    | //[^\n]*
    | /\*.*?\*/
    """,
    re.VERBOSE | re.DOTALL,
)


def without_comments(text: str) -> str:
    """Returns C++ text with no comments, no blank lines and no spaces at the ends of its lines."""
    code = _LITERAL_OR_COMMENT.sub(lambda found: found["literal"] or " ", text)
    kept: list[str] = []
    for line in code.splitlines():
        ends_a_macro = bool(kept) and kept[-1].endswith("\\")
        if line.strip() or ends_a_macro:
            kept.append(line.rstrip())
    return "\n".join(kept) + "\n"


@cache
def files() -> dict[str, str]:
    """Returns the code of the entry file and of every header that it reaches, by their paths in `KERNEL_DIR`."""
    code_by_path: dict[str, str] = {}
    waiting = [ENTRY_FILE]
    while waiting:
        path = waiting.pop()
        if path in code_by_path:
            continue
        code = without_comments((KERNEL_DIR / path).read_text(encoding="utf-8"))
        code_by_path[path] = code.replace("#pragma once\n", "")
        waiting += [_included_path(path, name) for name in _INCLUDE.findall(code)]
    return code_by_path


def _included_path(includer: str, name: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(includer), name))


def _pasted(code_by_path: dict[str, str]) -> str:
    """Returns the entry file's code, with each header in place of the first line that includes it."""
    seen: set[str] = set()

    def expand(path: str) -> str:
        if path in seen:
            return ""
        seen.add(path)
        return _INCLUDE.sub(lambda found: expand(_included_path(path, found[1])), code_by_path[path])

    # CuPy writes the source to a file in the locale's encoding, which may hold nothing but ASCII.
    return expand(ENTRY_FILE).encode("ascii", "replace").decode()


def source() -> str:
    """Returns the source with every header and every entry point."""
    return _pasted(files())


def kernel_names() -> list[str]:
    return re.findall(r"^\s*X\((\w+),", files()[KERNEL_LIST], re.MULTILINE)


@cache
def spreads(kernel: str) -> bool:
    """Whether several blocks can share one of its tasks."""
    return f"X({kernel}," in source().split("#define CMST_LIST_KERNELS")[1]


def entry_names() -> list[str]:
    """Returns the entry points of the kernels. The record writer is not among them."""
    return [kernel + suffix for kernel in kernel_names() for suffix in ("", WIDE)]


def only(*entries: str) -> str:
    """Returns the source of these entry points alone.

    In place of the kernel list it includes the headers that define the types which the list names for these kernels.
    So each header must itself include all that it uses.
    """
    if entries == (RECORD_WRITER,):
        return without_comments((KERNEL_DIR / RECORD_WRITER_FILE).read_text(encoding="utf-8"))
    includes = []
    definitions = []
    for entry in entries:
        kernel = entry.removesuffix(WIDE)
        kernel_type = _type_of(kernel)
        includes += [f'#include "{path}"\n' for path in _headers_defining(kernel_type)]
        macro = "CMST_WIDE_ENTRY" if entry.endswith(WIDE) else "CMST_ENTRY"
        definitions.append(f"{macro}({kernel}, {kernel_type})")
    text = _pasted(files() | {KERNEL_LIST: "".join(includes)})
    return text.replace(_EVERY_ENTRY, "\n".join(definitions))


def _type_of(kernel: str) -> str:
    """Returns the C++ type that the kernel list gives a kernel, such as `SpanningTreeKernel<float>`."""
    found = re.search(rf"X\({kernel}, (.*)\)", files()[KERNEL_LIST])
    assert found is not None, f"no kernel is named {kernel}"
    return found[1]


def _headers_defining(kernel_type: str) -> list[str]:
    """Returns the paths of the headers that define a type and the types among its template arguments."""
    paths = []
    for name in re.findall(r"\w+", kernel_type):
        paths += [path for path, code in files().items() if name in _types_defined_in(code)]
    return paths


@cache
def _types_defined_in(code: str) -> list[str]:
    return _TYPE_DEFINITION.findall(code)
