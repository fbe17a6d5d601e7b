import inspect

import numpy as np
import pytest
from emulated import nvrtc, stand_in

import cmst_gpu as cmst
from cmst_gpu import backends, selftest
from cmst_gpu.backends import cuda_source, standby

cupy = pytest.importorskip("cupy", reason="the compile checks need the extra test-cuda")


@pytest.mark.parametrize("architecture", nvrtc.ARCHITECTURES)
def test_every_kernel_compiles_cleanly_without_spills(architecture, record_property):
    _, log = nvrtc.compiled(architecture)
    resources = nvrtc.resources(log)
    record_property("resources", resources)
    assert "warning" not in log
    assert sorted(resources) == sorted(cuda_source.kernel_names())
    for kernel, figures in resources.items():
        assert figures["registers"] > 0
        assert figures["spills"] == 0, kernel
        assert figures["shared"] <= stand_in.STATIC_SHARED, kernel


def test_nvrtc_12_compiles_every_kernel_for_a_card_that_13_has_dropped():
    status, log = nvrtc.log_of_nvrtc_12(cuda_source.source(), "sm_70")
    assert status == 0, log
    assert sorted(nvrtc.resources(log)) == sorted(cuda_source.kernel_names())
    assert "kernels.cu(" not in log  # a warning about our source
    assert nvrtc.log_of_nvrtc_12("#error broken", "sm_70")[0] != 0


def test_a_kernel_compiles_by_itself():
    _, log = nvrtc.compile_source(cuda_source.only("spanning_trees_float32"), "sm_80")
    assert list(nvrtc.resources(log)) == ["spanning_trees_float32"]


def test_the_compiling_process_reports_why_it_failed():
    with pytest.raises(cmst.BackendError, match="no CUDA device 99|NVIDIA driver"):
        standby._compile_apart(99, "spanning_trees_float32")


def test_nvrtc_refuses_what_only_a_host_compiler_knows():
    with pytest.raises(cupy.cuda.compiler.CompileException, match="INFINITY"):
        nvrtc.compile_source("__global__ void kernel(float* x) { *x = INFINITY; }", "sm_80")


def test_launch_arguments_match_the_ptx(emulate):
    declared = nvrtc.parameter_bits(nvrtc.compiled("sm_80")[0])
    machine = emulate()
    for _, case in selftest.cases([3], 1):
        case(backends.select("cuda"))
    assert {launch.kernel for launch in machine.launches} == set(declared)
    in_ptx = {"pointer": "u64", "int64": "u64", "int32": "u32"}
    for launch in machine.launches:
        assert [in_ptx[kind] for kind in launch.kinds] == declared[launch.kernel]


def _parameters(function):
    """Compiled functions keep their signature in the docstring."""
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        inside = function.__doc__.split("(", 1)[1].split("\n")[0]
        return [
            part.split("=")[0].split(":")[0].strip(" )").split()[-1] for part in inside.split(",") if part.strip(" )")
        ]


@pytest.mark.parametrize("name", ["empty", "asarray", "from_dlpack", "ascontiguousarray", "ndarray.get", "ndarray.set"])
def test_stand_in_signatures_are_cupys(name):
    real, ours = cupy, stand_in
    for part in name.split("."):
        real, ours = getattr(real, part), getattr(ours, part)
    assert [word for word in _parameters(real) if word in _parameters(ours)] == _parameters(ours)


def test_stand_in_offers_nothing_that_cupy_lacks():
    fake = stand_in.module()
    pairs = [(fake, cupy), (fake.cuda, cupy.cuda), (fake.cuda.runtime, cupy.cuda.runtime)]
    pairs += [
        (stand_in.Device, cupy.cuda.Device),
        (stand_in.RawKernel, cupy.RawKernel),
        (stand_in.RawModule, cupy.RawModule),
    ]
    pairs += [(stand_in.empty(1, np.uint8), cupy.ndarray)]
    for ours, real in pairs:
        assert [name for name in dir(ours) if not name.startswith("_") and not hasattr(real, name)] == []
    assert all(hasattr(cupy.cuda.runtime, f"cudaDevAttr{key}") for key in stand_in.ATTRIBUTES)
    assert all(hasattr(cupy.RawKernel, key) for key in stand_in.RawKernel.attributes.fget(None))
    assert hasattr(cupy.cuda.MemoryPool, "free_bytes")
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert "shared_mem" in cupy.RawKernel.__call__.__doc__ or "shared_mem" in cupy.RawKernel.__doc__
    assert all(f"{keyword} (" in cupy.RawModule.__doc__ for keyword in ("code", "options"))
