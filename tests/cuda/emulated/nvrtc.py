"""Compiles the backend's source as CuPy would, with no device. Run this file to print the kernels' resources."""

import ctypes
import hashlib
import json
import re
import sys
from functools import cache
from importlib.metadata import distribution, distributions
from pathlib import Path

from cmst_gpu.backends import cuda_source
from cmst_gpu.io.files.writing import write_atomically

ARCHITECTURES = ("sm_75", "sm_80", "sm_89", "sm_90", "sm_120")
BUILDS = Path(__file__).parents[3] / "build" / "nvrtc"


def _added_by_cupy(architecture):
    """The last one is ours, for the report on resources."""
    return "-ftz=true", f"-arch={architecture}", "--device-as-default-execution-space", "--ptxas-options=-v"


def compile_source(source, architecture):
    """Returns the PTX and the compiler's log. These calls are private to CuPy, so only tests make them."""
    import cupy
    from cupy_backends.cuda.libs import nvrtc

    options = cupy._core.core.assemble_cupy_compiler_options(cuda_source.OPTIONS)
    options += _added_by_cupy(architecture)
    program = cupy.cuda.compiler._NVRTCProgram(source, "kernels.cu", method="cubin")
    program.compile(options)
    return nvrtc.getPTX(program.ptr).decode(), nvrtc.getProgramLog(program.ptr)


@cache
def _nvrtc_packages():
    """NVRTC itself does not report its patch release. A system's toolkit has no package."""
    return [package.version for package in distributions(name="nvidia-cuda-nvrtc")]


def stored_or_compiled(source, architecture):
    """As `compile_source`, but only once for a source, its options and a compiler."""
    import cupy

    compiler = cupy.__version__, cupy.cuda.nvrtc.getVersion(), _nvrtc_packages()
    key = repr((source, cuda_source.OPTIONS, _added_by_cupy(architecture), compiler))
    path = BUILDS / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.json"
    if not path.exists():
        BUILDS.mkdir(parents=True, exist_ok=True)
        write_atomically(path, json.dumps(compile_source(source, architecture)).encode())
    return tuple(json.loads(path.read_text()))


def log_of_nvrtc_12(source, architecture):
    """CuPy for CUDA 13 cannot load it, so this calls the library itself. Returns the status and the log."""
    folder = distribution("nvidia-cuda-nvrtc-cu12").locate_file("nvidia/cuda_nvrtc/lib")
    for builtins in folder.glob("libnvrtc-builtins.so.12*"):
        ctypes.CDLL(str(builtins))
    library, program, size = ctypes.CDLL(str(folder / "libnvrtc.so.12")), ctypes.c_void_p(), ctypes.c_size_t()
    options = [option.encode() for option in cuda_source.OPTIONS + _added_by_cupy(architecture)]
    library.nvrtcCreateProgram(ctypes.byref(program), source.encode(), b"kernels.cu", 0, None, None)
    status = library.nvrtcCompileProgram(program, len(options), (ctypes.c_char_p * len(options))(*options))
    library.nvrtcGetProgramLogSize(program, ctypes.byref(size))
    log = ctypes.create_string_buffer(size.value)
    library.nvrtcGetProgramLog(program, log)
    library.nvrtcDestroyProgram(ctypes.byref(program))
    return status, log.value.decode()


def entries_for(architecture):
    """Each takes seconds. So sm_80 gets every kernel, and the others the float32 dual loops and a share of the rest."""
    distinct = [kernel for kernel in cuda_source.kernel_names() if not kernel.endswith("float64")]
    if architecture == "sm_80":
        return cuda_source.kernel_names() + [kernel + cuda_source.WIDE for kernel in distinct]
    others = [other for other in ARCHITECTURES if other != "sm_80"]
    loops = [f"ascend_{kind}_float32" for kind in ("dense", "load", "qarb")]
    return loops + [kernel for kernel in distinct if kernel not in loops][others.index(architecture) :: len(others)]


def compiled(entry, architecture):
    """Returns the PTX and the log of one entry point, compiled by itself as the backend has it compiled."""
    return stored_or_compiled(cuda_source.only(entry), architecture)


def body(ptx):
    """Returns the instructions of the only entry point."""
    _, instructions = ptx.split(".entry ")
    return instructions


def resources(log):
    found = {}
    for report in log.split("Compiling entry function '")[1:]:
        patterns = {
            "registers": r"(\d+) registers",
            "spills": r"(\d+) bytes spill stores",
            "stack": r"(\d+) bytes stack",
            "shared": r"(\d+) bytes smem",
        }
        found[report.split("'")[0]] = {
            key: int((re.search(pattern, report) or [0, 0])[1]) for key, pattern in patterns.items()
        }
    return found


def parameter_bits(ptx):
    entries = re.findall(r"\.entry (\w+)\((.*?)\)", ptx, re.DOTALL)
    return {name: re.findall(r"\.param \.([a-z]\d+)", parameters) for name, parameters in entries}


if __name__ == "__main__":
    for architecture in sys.argv[1:] or ARCHITECTURES:
        for entry in sorted(entries_for(architecture)):
            _, log = compiled(entry, architecture)
            print(architecture, entry, resources(log)[entry])
