"""What the source of an entry point holds. That text is the key of CuPy's cache, and of the tests' own builds."""

import pytest
from emulated import emulation

from cmst_gpu.backends import cuda_source

TREES = "spanning_trees_float32"
QARB = "ascend_qarb_float32_wide"
NEW_CODE = "constexpr int ADDED = 1;"


def keys_of(entry):
    """Returns the key of CuPy's cache and the folder of the emulator's build."""
    source = cuda_source.only(entry)
    return source, emulation.folder_for(source, [entry])


def with_more_comments(text):
    text = text.replace(";\n", ";  // ends a line\n")
    text = text.replace("namespace CMST_TARGET {\n", "namespace CMST_TARGET {\n\n    // has a line to itself: ½\n")
    return "/* takes\n   two lines */\n" + text


def test_a_comment_leaves_every_key_as_it_was(edit_kernels):
    before = [keys_of(entry) for entry in cuda_source.entry_names()]
    for path in cuda_source.files():
        edit_kernels(path, with_more_comments)
    assert [keys_of(entry) for entry in cuda_source.entry_names()] == before


@pytest.mark.parametrize(
    ("path", "including"),
    [
        ("drivers/tree_batches.hpp", {TREES}),
        ("subproblems/prim.hpp", {TREES}),  # through other headers
        ("relaxations/qarb.hpp", {QARB}),  # for a template argument
        ("annealing/annealing.hpp", set()),
        ("common.hpp", {TREES, QARB}),
        ("cuda/entry.cu", {TREES, QARB}),
    ],
)
def test_new_code_changes_the_keys_of_just_the_kernels_that_include_it(edit_kernels, path, including):
    before = {entry: keys_of(entry) for entry in (TREES, QARB)}
    edit_kernels(path, lambda text: f"{text}{NEW_CODE}\n")
    for entry, old_keys in before.items():
        for old, new in zip(old_keys, keys_of(entry), strict=True):
            assert (new != old) == (entry in including), entry


def test_every_header_is_in_the_source_of_some_kernel(edit_kernels):
    """So the checks that compile every kernel pass over no header."""
    headers = [path for path in cuda_source.files() if path != cuda_source.KERNEL_LIST]
    for path in headers:
        edit_kernels(path, lambda text, path=path: f'{text}#error "{path}"\n')
    source = cuda_source.only(*cuda_source.kernel_names())
    assert [path for path in headers if source.count(f'#error "{path}"') != 1] == []


def test_a_line_of_code_stays_as_a_compiler_should_quote_it(edit_kernels):
    edit_kernels("common.hpp", lambda text: f"{text}    {NEW_CODE}  // a remark\n")
    assert f"    {NEW_CODE}" in cuda_source.only(TREES).splitlines()


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ('f("a // b", "\\" /* c */");  // d\n', 'f("a // b", "\\" /* c */");\n'),
        ("f('\"');  // a \"b\n", "f('\"');\n"),
        ("f(1'000);  // it's\n", "f(1'000);\n"),
        ("int/* a */b;\n", "int b;\n"),
        ("// a /* b\nf();\n// c */\n", "f();\n"),
        ("#define A \\\n    // b\nf();\n", "#define A \\\n\nf();\n"),
    ],
)
def test_taking_out_comments_keeps_the_meaning(text, code):
    assert cuda_source.without_comments(text) == code
