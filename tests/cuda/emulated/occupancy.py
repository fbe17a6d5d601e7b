"""NVIDIA's own occupancy calculation, which needs no device."""

import ctypes
import subprocess
from importlib.metadata import distribution
from pathlib import Path

# By architecture: threads, and kB of shared memory, on a multiprocessor; from the CUDA C++ Programming Guide.
MULTIPROCESSORS = {
    "sm_75": (1024, 64),
    "sm_80": (2048, 164),
    "sm_89": (1536, 100),
    "sm_90": (2048, 228),
    "sm_120": (1536, 100),
}


def calculator(folder):
    """Builds a function of the architecture, a kernel's resources, and a launch's threads and shared bytes."""
    headers = distribution("nvidia-cuda-runtime").locate_file("nvidia/cu13/include")
    source, library = Path(__file__).with_suffix(".cpp"), folder / "occupancy.so"
    subprocess.run(
        ["g++", "-shared", "-fPIC", "-Wall", "-Werror", "-isystem", headers, source, "-o", library], check=True
    )
    resident = ctypes.CDLL(str(library)).resident_blocks

    def occupancy(architecture, resources, threads, shared_bytes):
        most_threads, kilobytes = MULTIPROCESSORS[architecture]
        device = *divmod(int(architecture[3:]), 10), most_threads, kilobytes << 10
        return (
            resident(*device, resources["registers"], resources["shared"], threads, shared_bytes)
            * threads
            / most_threads
        )

    return occupancy
