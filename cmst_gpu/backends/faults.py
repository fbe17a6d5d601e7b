"""Turns CuPy's errors into ours, each with its cause and what the user can do about it."""

from __future__ import annotations

from ..errors import BackendError

AFTER_FORK = "CUDA does not work in a process that was forked after using it; start processes by 'spawn'"
MAX_CAUSE_LENGTH = 300  # characters of another library's message that ours quote

# The codes of errors are the same in the runtime and in the driver.
NO_MEMORY_STATUS = 2
# After one of these every call fails, until the process ends. They are an uncorrectable fault of the memory, and those
# of which CUDA's driver_types.h says so: a bad address or instruction, a watchdog's timeout and the like.
STICKY_STATUSES = frozenset({214, 226, 700, 702, 710, 714, 715, 716, 717, 718, 719, 721, 810, 911})


class DeviceCallError(BackendError):
    """A launch or a copy has failed, but the device can still take other work."""


class DeviceLostError(BackendError):
    """A fault has ended CUDA for this process. A new process can use the device again."""


def cause_of(error: BaseException) -> str:
    """Returns one short line for an error: the first of its message that says "error", or else the first of all."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    if not lines:
        lines = [type(error).__name__]
    error_lines = [line for line in lines if "error" in line.lower()]
    cause = error_lines[0] if error_lines else lines[0]
    return cause[:MAX_CAUSE_LENGTH]


def is_sticky(error: BaseException) -> bool:
    return getattr(error, "status", None) in STICKY_STATUSES


def unusable(what: str, error: Exception, advice: str) -> BackendError:
    """Returns the error for a device that cannot be set up. It gives `advice` unless the cause has its own."""
    # The driver and the runtime spell one error differently, as in OUT_OF_MEMORY and OutOfMemory.
    letters = "".join(filter(str.isalpha, str(error).lower()))
    if isinstance(error, MemoryError) or "outofmemory" in letters:
        return BackendError(f"the GPU has no free memory ({cause_of(error)}); see what else is using it")
    if "initializationerror" in letters or "notinitialized" in letters:
        advice = AFTER_FORK
    if "busyorunavailable" in letters:
        advice = "in exclusive mode a GPU takes one process, so see what else is using it"
    return BackendError(f"{what} ({cause_of(error)}); {advice}")


def failed_call(device_name: str, error: Exception) -> DeviceCallError | MemoryError:
    """Returns the error for a call of CUDA that has failed without harm to the device."""
    if getattr(error, "status", None) == NO_MEMORY_STATUS:
        return MemoryError(f"{device_name} has too little ({cause_of(error)})")
    return DeviceCallError(f"{device_name} failed ({cause_of(error)})")
