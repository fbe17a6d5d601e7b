"""The CUDA source passes NVRTC and suits the hardware, and the stand-in for CuPy matches the real one."""

import inspect
import os
import re
import subprocess
import sys
from collections import defaultdict
from contextlib import nullcontext
from itertools import product
from unittest.mock import Mock

import numpy as np
import pytest
from emulated import emulation, hardware, launching, nvrtc, occupancy, stand_in, wide_entries

import cmst_gpu as cmst
from cmst_gpu import _native, backends
from cmst_gpu.backends import cuda_source, standby
from cmst_gpu.backends.cpu import CpuBackend
from cmst_gpu.backends.cuda_shape import block_threads
from cmst_gpu.backends.records import as_bytes
from cmst_gpu.selftest import calls

pytestmark = pytest.mark.cuda_build

MAX_SPILLED = 1024  # bytes: the price of the cap on registers
COMPILATIONS = [
    (architecture, entry) for architecture in nvrtc.ARCHITECTURES for entry in nvrtc.entries_for(architecture)
]


@pytest.fixture(autouse=True)
def cupy():
    """The real CuPy. It is not imported at the top, so that a run which leaves these tests out never loads it."""
    return pytest.importorskip("cupy", reason="the compile checks need the extra test-cuda")


def warnings_in(log):
    """Returns the lines of a log that warn, but for those about a shared name which this kernel has no use for.

    A name that no kernel uses fails the test of NVRTC 12, which compiles all headers together.
    """
    excused = r'"cmst_cuda::[^"]+" was declared but never referenced|^Remark: The warnings can be suppressed'
    return [line for line in log.splitlines() if "warning" in line and not re.search(excused, line)]


@pytest.mark.parametrize(("architecture", "entry"), COMPILATIONS)
def test_every_kernel_compiles_cleanly(architecture, entry, record_property):
    _, log = nvrtc.compiled(entry, architecture)
    resources = nvrtc.resources(log)
    record_property("resources", resources)
    assert warnings_in(log) == []
    assert list(resources) == [entry]
    figures = resources[entry]
    assert 0 < figures["registers"] <= 128
    assert figures["spills"] <= MAX_SPILLED
    assert figures["shared"] <= stand_in.STATIC_SHARED


def test_scratch_is_read_as_what_it_is_and_the_dual_loops_divide_no_integers():
    bodies = {entry: nvrtc.body(nvrtc.compiled(entry, "sm_80")[0]) for entry in nvrtc.entries_for("sm_80")}
    for kernel in cuda_source.kernel_names():
        # Only this conversion lets a generic load reach shared memory.
        assert "cvta.shared" not in bodies[kernel], kernel
        assert "ld.shared" in bodies[kernel] or "shared_memory" not in bodies[kernel], kernel
        assert bool(re.search(r"\b(div|rem)\.[su]\d", bodies[kernel])) <= (not kernel.startswith("ascend")), kernel
    for kernel in ("ascend_dense_float32", "ascend_load_float32", "ascend_qarb_float32"):
        assert "ld.global.v4" in bodies[kernel], kernel
    # Blocks that meet must not read one another's writes through the read-only cache.
    for entry in (entry for entry in bodies if entry.endswith(cuda_source.WIDE)):
        if cuda_source.spreads(entry.removesuffix(cuda_source.WIDE)):
            assert "ld.global.nc" not in bodies[entry] and "membar.gl" in bodies[entry], entry


@pytest.mark.skipif(not emulation.is_available(), reason="the occupancy calculation needs g++ on Linux")
def test_the_dual_loops_reach_30_per_cent_occupancy_at_81_nodes(tmp_path, monkeypatch):
    calculate, launch, vector_bytes = occupancy.calculator(tmp_path), CpuBackend.launch, defaultdict(int)

    def measured(backend, kernel, tasks, work):
        vector_bytes[kernel] = max(vector_bytes[kernel], _native.scratch_bytes(kernel, as_bytes(tasks))[0])
        launch(backend, kernel, tasks, work)

    monkeypatch.setattr(CpuBackend, "launch", measured)
    for relaxation in ("qarb", "lg4-cuts"):
        cmst.bound(cmst.generate(80, 10, layout="corner"), relaxation, iterations=1000, backend="cpu")
    loops = [kernel for kernel in vector_bytes if kernel.startswith("ascend")]
    assert len(loops) == 3
    for architecture, kernel in product(nvrtc.ARCHITECTURES, loops):
        resources = nvrtc.resources(nvrtc.compiled(kernel, architecture)[1])[kernel]
        threads = block_threads(kernel, 81)
        assert calculate(architecture, resources, threads, vector_bytes[kernel]) >= 0.3, (architecture, kernel)
    assert calculate("sm_80", {"registers": 200, "shared": 0}, 96, 0) == 2 * 96 / 2048


@pytest.mark.skipif(not emulation.is_available(), reason="the occupancy calculation needs g++ on Linux")
@pytest.mark.parametrize("entry", ["ascend_qarb_float32", "ascend_qarb_float32_wide"])
def test_the_stand_in_has_the_occupancy_of_an_h100(tmp_path, entry):
    calculate = occupancy.calculator(tmp_path)
    resources = nvrtc.resources(nvrtc.compiled(entry, "sm_90")[1])[entry] | {"shared": stand_in.STATIC_SHARED}
    machine = stand_in.Machine(**stand_in.H100)
    for threads, shared_bytes in product((32, 64, 128, 256), (0, 9000, 20_000, 60_000, 200_000)):
        ours = launching.resident_blocks(machine, entry, threads, shared_bytes) * threads / 2048
        assert ours == calculate("sm_90", resources, threads, shared_bytes), (threads, shared_bytes)
    assert calculate("sm_90", resources, 256, 0) == 0.25


@pytest.mark.parametrize("architecture", nvrtc.ARCHITECTURES)
def test_the_record_writer_compiles_cleanly(architecture):
    ptx, log = nvrtc.compiled(cuda_source.RECORD_WRITER, architecture)
    assert warnings_in(log) == []
    assert nvrtc.parameter_bits(ptx) == {cuda_source.RECORD_WRITER: ["u64", "u32", "u64", "u32"]}


def test_cupy_imports_where_home_cannot_be_written(tmp_path):
    (tmp_path / "home").touch()  # Nothing can be made below a file, even by root.
    environment = {name: value for name, value in os.environ.items() if name != "CUPY_CACHE_DIR"}
    environment |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    command = [sys.executable, "-m", "cmst_gpu", "info", "--json"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "cannot be imported" not in done.stdout and "set CUPY_CACHE_DIR" in done.stderr
    assert not list(tmp_path.glob("cmst-gpu-kernels-*"))


def test_nvrtc_12_compiles_every_header_for_a_card_that_13_has_dropped():
    entries = ["spanning_trees_float32", "arborescences_float64", "ascend_dense_float32", "evaluate_flow"]
    entries += ["ascend_load_float32", "evaluate_qarb_wide", "index_cuts", "renew_cuts", "anneal"]
    status, log = nvrtc.log_of_nvrtc_12(cuda_source.only(*entries), "sm_70")
    assert status == 0, log
    assert sorted(nvrtc.resources(log)) == sorted(entries)
    assert "kernels.cu(" not in log  # a warning about our source
    assert nvrtc.log_of_nvrtc_12("#error broken", "sm_70")[0] != 0


def test_a_kernel_compiles_by_itself():
    _, log = nvrtc.compile_source(cuda_source.only("spanning_trees_float32"), "sm_80")
    assert list(nvrtc.resources(log)) == ["spanning_trees_float32"]


def test_a_stored_compilation_serves_only_the_same_source_and_architecture(tmp_path, monkeypatch):
    monkeypatch.setattr(nvrtc, "BUILDS", tmp_path)
    source, compile_source = "__global__ void kernel(int* x) { *x = 1234; }", Mock(wraps=nvrtc.compile_source)
    monkeypatch.setattr(nvrtc, "compile_source", compile_source)
    assert nvrtc.stored_or_compiled(source, "sm_80") == nvrtc.stored_or_compiled(source, "sm_80")
    assert compile_source.call_count == 1
    assert "5678" in nvrtc.stored_or_compiled(source.replace("1234", "5678"), "sm_80")[0]
    assert ".target sm_90" in nvrtc.stored_or_compiled(source, "sm_90")[0]


def test_only_new_code_in_a_kernels_own_headers_compiles_it_again(edit_kernels, tmp_path, monkeypatch):
    compile_source = Mock(return_value=("the PTX", "the log"))
    monkeypatch.setattr(nvrtc, "compile_source", compile_source)
    monkeypatch.setattr(nvrtc, "BUILDS", tmp_path / "builds")
    nvrtc.compiled("spanning_trees_float32", "sm_80")
    edit_kernels("subproblems/prim.hpp", lambda text: "// A comment.\n" + text)
    edit_kernels("relaxations/qarb.hpp", lambda text: text + "constexpr int ADDED = 1;\n")
    nvrtc.compiled("spanning_trees_float32", "sm_80")
    assert compile_source.call_count == 1
    edit_kernels("subproblems/prim.hpp", lambda text: text + "constexpr int ADDED = 1;\n")
    nvrtc.compiled("spanning_trees_float32", "sm_80")
    assert compile_source.call_count == 2


def test_the_compiling_process_reports_why_it_failed():
    with pytest.raises(cmst.BackendError, match="no CUDA device 99|NVIDIA driver"):
        standby._compile_apart(99, ("spanning_trees_float32",))


def test_nvrtc_refuses_what_only_a_host_compiler_knows(cupy):
    with pytest.raises(cupy.cuda.compiler.CompileException, match="INFINITY"):
        nvrtc.compile_source("__global__ void kernel(float* x) { *x = INFINITY; }", "sm_80")


@pytest.mark.parametrize("wide", [False, True])
def test_launch_arguments_match_the_ptx(emulate, wide):
    declared = {}
    for entry in nvrtc.entries_for("sm_80"):
        ptx, _ = nvrtc.compiled(entry, "sm_80")
        declared |= nvrtc.parameter_bits(ptx)
    machine = emulate(**{"shared_limit": stand_in.STATIC_SHARED} if wide else {})
    with wide_entries.forced() if wide else nullcontext():
        for case in calls.every_case([3, 9], 1).values():
            case(backends.select("cuda"))
    assert {launch.kernel for launch in machine.launches} >= {
        name for name in declared if name.endswith(cuda_source.WIDE) == wide
    }
    in_ptx = {"pointer": "u64", "int64": "u64", "int32": "u32"}
    for launch in machine.launches:
        assert [in_ptx[kind] for kind in launch.kinds] == declared[launch.kernel.replace("float64", "float32")]


def _parameters(function):
    """Compiled functions keep their signature in the docstring."""
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        inside = function.__doc__.split("(", 1)[1].split("\n")[0].split("->")[0]
        return [
            part.split("=")[0].split(":")[0].strip(" )").split()[-1] for part in inside.split(",") if part.strip(" )")
        ]


@pytest.mark.parametrize(
    "name",
    ["empty", "zeros", "asarray", "from_dlpack", "ascontiguousarray", "ndarray.get", "ndarray.set"]
    + ["cuda.alloc_pinned_memory", "cuda.Stream.record", "cuda.Stream.wait_event", "cuda.Event.record"]
    + ["cuda.runtime.memcpyAsync", "cuda.runtime.pointerGetAttributes", "cuda.runtime.setDevice"],
)
def test_stand_in_signatures_are_cupys(cupy, name):
    real, ours = cupy, stand_in.module()
    for part in name.split("."):
        real, ours = getattr(real, part), getattr(ours, part)
    assert [word for word in _parameters(real) if word in _parameters(ours)] == _parameters(ours)


def test_stand_in_offers_nothing_that_cupy_lacks(cupy):
    fake = stand_in.module()
    pairs = [(fake, cupy), (fake.cuda, cupy.cuda), (fake.cuda.runtime, cupy.cuda.runtime)]
    pairs += [
        (fake.cuda.driver, cupy.cuda.driver),
        (stand_in.Stream, cupy.cuda.Stream),
        (stand_in.Event, cupy.cuda.Event),
    ]
    pairs += [
        (stand_in.Device, cupy.cuda.Device),
        (stand_in.RawKernel, cupy.RawKernel),
        (stand_in.RawModule, cupy.RawModule),
    ]
    pairs += [(stand_in.empty(1, np.uint8), cupy.ndarray)]
    for ours, real in pairs:
        assert [name for name in dir(ours) if not name.startswith("_") and not hasattr(real, name)] == []
    assert all(hasattr(cupy.cuda.runtime, f"cudaDevAttr{key}") for key in stand_in.Device().attributes)
    assert hasattr(cupy.cuda.Function, "ptr") and hasattr(cupy.cuda.runtime.PointerAttributes, "device")
    for name in ("memcpyHostToDevice", "memcpyDeviceToHost"):
        assert getattr(fake.cuda.runtime, name) == getattr(cupy.cuda.runtime, name)
    for status, message in hardware.MESSAGES.items():
        error = cupy.cuda.runtime.CUDARuntimeError(status)
        assert error.status == status and str(error).startswith(message)
    assert hasattr(cupy.cuda.MemoryPool, "free_bytes")
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert "shared_mem" in cupy.RawKernel.__call__.__doc__ or "shared_mem" in cupy.RawKernel.__doc__
    assert all(f"{keyword} (" in cupy.RawModule.__doc__ for keyword in ("code", "options", "enable_cooperative_groups"))
