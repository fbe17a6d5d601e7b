"""The machine behind the stand-in for CuPy: its devices, contexts, memory and queues of work.

Queued work runs as late as CUDA allows, which is when the host waits for it. Freed memory goes as early as CuPy's pool
allows. So a missing wait gives a wrong result or an error.
"""

import ctypes
import threading
from collections import deque
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

POISON = 0xFB
MAX_SHARED = 227 * 1024
# CUDA's codes, which the runtime and the driver share.
NO_MEMORY = 2
NO_DRIVER = 35
DEVICE_IN_USE = 46
NO_SUCH_DEVICE = 101
WRONG_HANDLE = 400
ILLEGAL_ADDRESS = 700
OUT_OF_RESOURCES = 701
WATCHDOG = 702
STICKY = (ILLEGAL_ADDRESS, WATCHDOG)
MESSAGES = {
    NO_MEMORY: "cudaErrorMemoryAllocation: out of memory",
    NO_DRIVER: "cudaErrorInsufficientDriver: CUDA driver version is insufficient",
    DEVICE_IN_USE: "cudaErrorDevicesUnavailable: CUDA-capable device(s) is/are busy or unavailable",
    NO_SUCH_DEVICE: "cudaErrorInvalidDevice: invalid device ordinal",
    WRONG_HANDLE: "cudaErrorInvalidResourceHandle: invalid resource handle",
    ILLEGAL_ADDRESS: "cudaErrorIllegalAddress: an illegal memory access was encountered",
    OUT_OF_RESOURCES: "cudaErrorLaunchOutOfResources: too many resources requested for launch",
    WATCHDOG: "cudaErrorLaunchTimeout: the launch timed out and was terminated",
}

_libc = ctypes.CDLL(None)
_libc.malloc.restype = ctypes.c_void_p
_libc.malloc.argtypes = [ctypes.c_size_t]
_libc.free.argtypes = [ctypes.c_void_p]


class LaunchError(RuntimeError):
    """The backend asked for something that a device would refuse or misread. CuPy has no such class."""


class _StatusError(RuntimeError):
    def __init__(self, status):
        super().__init__(MESSAGES.get(status, status))
        self.status = status


class CUDARuntimeError(_StatusError):
    pass


class CUDADriverError(_StatusError):
    pass


class OutOfMemoryError(MemoryError):
    pass


class Queue:
    """The work of one stream. A *mark* says how many operations of each queue must have run."""

    def __init__(self, device, name, blocking):
        self.device = device
        self.name = name  # the id of its stream, or 0 for the device's default stream
        self.blocking = blocking  # whether it takes turns with the default stream
        self.waiting = deque()  # of operations, each with the mark that it comes after
        self.done = 0
        self.mark = {self: 0}  # that the next operation will come after

    def follow(self, mark):
        for queue, count in mark.items():
            self.mark[queue] = max(self.mark.get(queue, 0), count)


class _Thread(threading.local):
    """What CUDA and CuPy keep for each thread."""

    def __init__(self):
        self.device = 0
        self.has_context = False
        self.streams = {}  # the current one of each device, unless that is its default stream


@dataclass
class Machine:
    """The emulated hardware. A test sets the first fields, and reads in the others what the backend did."""

    devices: int = 1
    multiprocessors: int = 2
    resident: int | None = 1  # blocks on a multiprocessor, or None to follow from registers and shared memory
    shared_limit: int = MAX_SHARED
    memory: int = 1 << 30  # of each device
    largest_allocation: int = 1 << 62  # as if the free memory were fragmented
    capability: str = "80"
    watchdog: bool = True  # whether it says that it limits the time of a launch
    exclusive: bool = False  # whether a device takes only one process
    taken: tuple = ()  # the devices that other processes hold in that mode
    emulated: bool = True  # If not, the CPU's kernels do each launch's work, which is quick and needs no compiler.
    order: str = "shuffled"  # of the emulator's threads
    sanitizer: str | None = None
    entries: list | None = None  # those to build, or all
    compile_error: Exception | None = None
    fault: int | None = None  # the code with which launches fail
    faulty_size: int | None = None  # If given, only a launch with a task of so many nodes fails.

    contexts: set = field(default_factory=set)  # the devices on which this process has opened one
    compiled: list = field(default_factory=list)
    launches: list = field(default_factory=list)
    copies: list = field(default_factory=list)
    uploads: list = field(default_factory=list)  # the bytes of each
    downloads: list = field(default_factory=list)
    refusals: int = 0
    pinned_bytes: int = 0  # ever allocated

    def __post_init__(self):
        self.lock = threading.RLock()
        self.thread = _Thread()
        self.queues = [Queue(device, 0, blocking=True) for device in range(self.devices)]  # by handle
        self.allocations = {}  # by address, the size and the device of what the host has not freed
        self.pinned = {}  # by address, the size
        self._mapped = {}  # as `allocations`, with the freed memory that queued work may still use
        self._freed = deque()
        self._sticky = {}  # by device, the code that every call now fails with
        self._unfinished = []  # the launches that have not run, each with its queue and its number there

    @property
    def device(self):
        return self.thread.device

    def set_device(self, device):
        """Makes a device the thread's. Since CUDA 12 that also opens the process's context on it."""
        if not 0 <= device < self.devices:
            raise CUDARuntimeError(NO_SUCH_DEVICE)
        if device in self.taken:
            raise CUDARuntimeError(DEVICE_IN_USE)
        self.thread.device = device
        self.thread.has_context = True
        self.contexts.add(device)

    def use_context(self):
        """Begins each call that needs a working context on the thread's device."""
        self.set_device(self.device)
        self._raise_if_dead(self.device)

    def _raise_if_dead(self, device):
        if device in self._sticky:
            raise CUDARuntimeError(self._sticky[device])

    def current_queue(self):
        stream = self.thread.streams.get(self.device)
        return self.queues[self.device if stream is None else stream.ptr]

    def submit(self, queue, operation):
        """Queues a function. Returns the launches that a card could be running at the same time as that."""
        self.use_context()
        if queue.device != self.device:
            raise CUDARuntimeError(WRONG_HANDLE)
        with self.lock:
            default = self.queues[queue.device]
            if queue is default:
                for other in self.queues:
                    if other.blocking and other.device == queue.device:
                        queue.follow(other.mark)
            elif queue.blocking:
                queue.follow(default.mark)
            queue.waiting.append((operation, dict(queue.mark)))
            queue.mark[queue] += 1
            self._unfinished = [entry for entry in self._unfinished if not entry[0].ran]
            return [launch for launch, its, number in self._unfinished if queue.mark.get(its, 0) < number]

    def submit_launch(self, launch, operation):
        queue = self.current_queue()
        with self.lock:
            self.submit(queue, operation)
            self.launches.append(launch)
            self._unfinished.append((launch, queue, queue.mark[queue]))

    def wait(self, mark):
        """Runs the operations that a mark needs and no others, and raises what goes wrong in them."""
        with self.lock:
            for queue, count in list(mark.items()):
                self._raise_if_dead(queue.device)
                while queue.done < count:
                    self._run_next(queue)

    def _run_next(self, queue):
        operation, mark = queue.waiting[0]
        self.wait(mark)
        self._unmap_freed()
        queue.waiting.popleft()
        try:
            operation()
        except RuntimeError as error:
            if getattr(error, "status", None) in STICKY:
                self._sticky[queue.device] = error.status
            # The work behind it is dropped, since it would read what was never written.
            queue.done += len(queue.waiting)
            queue.waiting.clear()
            raise
        finally:
            queue.done += 1

    def used(self, device=None):
        return sum(size for size, owner in list(self.allocations.values()) if device in (None, owner))

    def allocate(self, size):
        """Returns an address on the thread's device, and the function that frees it."""
        self.use_context()
        if size > min(self.memory - self.used(self.device), self.largest_allocation):
            self.refusals += 1
            raise OutOfMemoryError(f"Out of memory allocating {size:,} bytes")
        address = _libc.malloc(size or 1)  # exactly sized, so that the address sanitizer guards both ends
        queue = self.current_queue()
        with self.lock:
            self.allocations[address] = size, self.device
            self._mapped[address] = size, self.device
        # The pool hands out memory that earlier work on this stream may still be writing.
        ctypes.memset(address, POISON, size)
        self.submit(queue, lambda: ctypes.memset(address, POISON, size))

        def free():
            del self.allocations[address]
            self._freed.append((address, queue, queue.mark[queue]))

        return address, free

    def _unmap_freed(self):
        """Takes back freed memory once its own stream has got that far, whatever other streams still want of it."""
        for _ in range(len(self._freed)):
            address, queue, count = self._freed.popleft()
            if queue.done < count:
                self._freed.append((address, queue, count))
            else:
                del self._mapped[address]
                _libc.free(address)

    def owner_of(self, address):
        """Returns the device whose memory has this address, or None."""
        with self.lock:
            owners = (owner for start, (size, owner) in self._mapped.items() if start <= address <= start + size)
            return next(owners, None)

    def holds(self, device, addresses, length=0):
        """Returns for each address whether `length` bytes from there lie in one allocation on the device."""
        extents = sorted((start, size) for start, (size, owner) in self._mapped.items() if owner == device)
        starts, sizes = np.array([(0, -1), *extents]).T
        index = starts.searchsorted(addresses, "right") - 1
        return addresses + length <= starts[index] + sizes[index]

    def is_pinned(self, address, length):
        return any(start <= address <= start + size - length for start, size in list(self.pinned.items()))

    def copy(self, queue, host, on_device, size, *, up):
        """Does what cudaMemcpyAsync does between these two addresses. Only pinned memory is copied later."""
        pinned = self.is_pinned(host, size)
        staged = ctypes.string_at(host, size) if up and not pinned else None

        def run():
            if size and not self.holds(queue.device, on_device, size):
                raise LaunchError("a copy does not lie in this device's memory")
            if pinned and not self.is_pinned(host, size):
                raise LaunchError("pinned memory was freed before its copy had run")
            if up:
                ctypes.memmove(on_device, host if pinned else staged, size)
            else:
                ctypes.memmove(host, on_device, size)

        beside = self.submit(queue, run)
        self.log_copy(queue, size, up=up, pinned=pinned, beside=beside)
        if not up and not pinned:
            self.wait(queue.mark)

    def log_copy(self, queue, size, *, up, pinned, beside):
        self.copies.append(SimpleNamespace(up=up, bytes=size, pinned=pinned, stream=queue.name, beside=beside))
        (self.uploads if up else self.downloads).append(size)
