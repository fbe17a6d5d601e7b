"""The few CuPy calls that the backend makes, over the emulator. It refuses what a device would misread."""

import ctypes
import weakref
from dataclasses import dataclass, field
from types import ModuleType, SimpleNamespace

import numpy as np
from emulated import emulation

from cmst_gpu.backends import cuda_source
from cmst_gpu.backends.records import ANNEAL_TASK, ASCENT_TASK, EVALUATION_TASK, INDEX_TASK, RENEWAL_TASK, TREE_TASK

ORDERS = ("forward", "backward", "shuffled")
FAILURES = (None, "threads wait at different barriers", "a shuffle with a partial mask", "shared memory overrun")
LAYOUTS = {
    "evaluate": EVALUATION_TASK,
    "ascend": ASCENT_TASK,
    "index": INDEX_TASK,
    "renew": RENEWAL_TASK,
    "anneal": ANNEAL_TASK,
}
STATIC_SHARED, DEFAULT_SHARED_LIMIT = 2688, 48 * 1024
ATTRIBUTES = {"MultiProcessorCount": 2, "MaxSharedMemoryPerBlockOptin": 227 * 1024, "CooperativeLaunch": 1}
_libc = ctypes.CDLL(None)
_libc.malloc.restype, _libc.malloc.argtypes, _libc.free.argtypes = ctypes.c_void_p, [ctypes.c_size_t], [ctypes.c_void_p]


class LaunchError(RuntimeError):
    pass


class CUDARuntimeError(RuntimeError):
    pass


class OutOfMemoryError(MemoryError):
    pass


@dataclass
class Machine:
    """The emulated hardware: what a test sets, and what the backend did to it."""

    devices: int = 1
    order: str = "shuffled"
    sanitizer: str | None = None
    resident: int = 1  # blocks on a multiprocessor
    entries: list | None = None  # those to build, or all
    shared_limit: int = ATTRIBUTES["MaxSharedMemoryPerBlockOptin"]
    memory: int = 1 << 30
    largest_allocation: int = 1 << 30  # as if the free memory were fragmented
    capability: str = "80"
    compile_error: Exception | None = None
    compiled: list = field(default_factory=list)
    device: int = 0
    stream: int = 0
    allocations: dict = field(default_factory=dict)
    launches: list = field(default_factory=list)
    uploads: list = field(default_factory=list)
    downloads: list = field(default_factory=list)
    refusals: int = 0

    def used(self):
        return sum(size for size, _ in self.allocations.values())

    def holds(self, addresses):
        starts, sizes = np.array(
            sorted((start, size) for start, (size, owner) in self.allocations.items() if owner == self.device)
        ).T
        place = starts.searchsorted(addresses, "right") - 1
        return bool(((place >= 0) & (addresses <= starts[place] + sizes[place])).all())


machine = Machine()


class Device:
    def __init__(self, device=None):
        self.id = machine.device if device is None else device
        self._outer = []

    def __enter__(self):
        if not 0 <= self.id < machine.devices:
            raise CUDARuntimeError("cudaErrorInvalidDevice: invalid device ordinal")
        self._outer.append(machine.device)
        machine.device = self.id
        return self

    def __exit__(self, *args):
        machine.device = self._outer.pop()

    attributes = property(lambda self: ATTRIBUTES | {"MaxSharedMemoryPerBlockOptin": machine.shared_limit})
    compute_capability = property(lambda self: machine.capability)
    mem_info = property(lambda self: (machine.memory - machine.used(), machine.memory))


class Stream:
    def __enter__(self):
        self._outer, machine.stream = machine.stream, id(self)
        return self

    def __exit__(self, *args):
        machine.stream = self._outer


class ndarray:
    def __init__(self, view, device):
        self._view, self.device = view, Device(device)
        self.shape, self.dtype, self.ndim, self.itemsize = view.shape, view.dtype, view.ndim, view.itemsize
        self.data = SimpleNamespace(ptr=view.ctypes.data if view.size else 0)

    def __len__(self):
        return len(self._view)

    def __getitem__(self, key):
        return ndarray(self._view[key], self.device.id)

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def fill(self, value):
        self._view[...] = value

    def transpose(self, *axes):
        return ndarray(self._view.transpose(*axes), self.device.id)

    def get(self, stream=None, order="C", out=None, blocking=True):
        out = np.empty(self.shape, self.dtype) if out is None else self._matching(out)
        out[...] = self._view
        machine.downloads.append(out.nbytes)
        return out

    def set(self, arr, stream=None):
        if not self._view.flags.c_contiguous:
            raise RuntimeError("Cannot set to non-contiguous array")
        self._view[...] = self._matching(arr)
        machine.uploads.append(arr.nbytes)

    def _matching(self, host):
        if type(host) is not np.ndarray or host.dtype != self.dtype:
            raise TypeError("the host array's type differs")
        if host.shape != self.shape or not host.flags.c_contiguous:
            raise ValueError("the host array's shape or order differs")
        return host


def empty(shape, dtype=float, order="C"):
    if np.dtype(dtype).kind not in "biuf":
        raise ValueError(f"Unsupported dtype {dtype}")
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    if size > min(machine.memory - machine.used(), machine.largest_allocation):
        machine.refusals += 1
        raise OutOfMemoryError(f"Out of memory allocating {size:,} bytes")
    address = _libc.malloc(size or 1)  # exactly sized, so that the address sanitizer guards both ends
    ctypes.memset(address, 0xFB, size)
    memory = (ctypes.c_char * size).from_address(address)
    machine.allocations[address] = size, machine.device
    weakref.finalize(memory, lambda allocations: (allocations.pop(address), _libc.free(address)), machine.allocations)
    return ndarray(np.frombuffer(memory, dtype).reshape(shape), machine.device)


def zeros(shape, dtype=float, order="C"):
    array = empty(shape, dtype)
    array._view[...] = 0
    return array


def asarray(a, dtype=None, order=None, *, blocking=False):
    if isinstance(a, ndarray):
        return a
    if hasattr(a, "__cuda_array_interface__"):
        return a.__cuda_array_interface__["stand-in"]
    host = np.asarray(a, dtype)
    if host.flags.f_contiguous and not host.flags.c_contiguous:
        return asarray(host.T).transpose()  # CuPy keeps the order too
    array = empty(host.shape, host.dtype)
    array.set(host.copy())
    return array


def from_dlpack(array, *, device=None, copy=None):
    if array.__dlpack_device__()[1] != machine.device:
        raise RuntimeError("the array is not on the current device")
    return array.__dlpack__(stream=machine.stream or 1)


def ascontiguousarray(a, dtype=None):
    if not isinstance(a, ndarray) or a.device.id != machine.device:
        raise TypeError("needs an array on the current device")
    if a._view.flags.c_contiguous and np.dtype(dtype or a.dtype) == a.dtype:
        return a
    array = empty(a.shape, dtype or a.dtype)
    array._view[...] = a._view
    return array


class RawKernel:
    shared_size_bytes = STATIC_SHARED
    kernel = SimpleNamespace(ptr=1)

    def __init__(self, library, name, cooperative):
        self.name, self._library, self._device, self._cooperative = name, library, machine.device, cooperative
        describe = getattr(library, f"signature_{name}")
        describe.restype = ctypes.c_char_p
        self.parameters = describe().decode().split()
        self._shared_limit = min(DEFAULT_SHARED_LIMIT, machine.shared_limit) - STATIC_SHARED

    @property
    def max_dynamic_shared_size_bytes(self):
        return self._shared_limit

    @max_dynamic_shared_size_bytes.setter
    def max_dynamic_shared_size_bytes(self, limit):
        if limit + STATIC_SHARED > machine.shared_limit:
            raise LaunchError("more shared memory than the device has")
        self._shared_limit = limit

    def __call__(self, grid, block, args, *, shared_mem=0):
        (blocks,), (threads,) = grid, block
        kinds = ["pointer" if isinstance(value, ndarray) else type(value).__name__ for value in args]
        for broken, cause in (
            (kinds != self.parameters, f"arguments {kinds} for parameters {self.parameters}"),
            (machine.device != self._device, "the kernel was loaded on another device"),
            (not 0 < blocks < 2**31, f"a grid of {blocks}"),
            (self._cooperative and blocks > machine.resident * ATTRIBUTES["MultiProcessorCount"], "too many to meet"),
            (not 0 < threads <= 256 or threads % 32, f"a block of {threads}"),
            (not 0 <= shared_mem <= self._shared_limit, f"{shared_mem} bytes of shared memory"),
        ):
            if broken:
                raise LaunchError(cause)
        arrays = [value for value in args if isinstance(value, ndarray)]
        if not all(array._view.flags.c_contiguous and array.device.id == machine.device for array in arrays):
            raise LaunchError("an array is strided or on another device")
        records = self._checked_records(args[0], int(args[1]))
        words = [
            value.data.ptr if isinstance(value, ndarray) else int.from_bytes(value.tobytes(), "little")
            for value in args
        ]
        machine.launches.append(
            SimpleNamespace(
                kernel=self.name,
                kinds=kinds,
                tasks=int(args[1]),
                blocks=blocks,
                threads=threads,
                shared=shared_mem,
                part=int(records["pass.part"][0]) if records.dtype == EVALUATION_TASK.dtype else 0,
                group_blocks=blocks // int(args[5]) if len(args) > 5 else 1,
                device=machine.device,
                stream=machine.stream,
            )
        )
        entry, packed = getattr(self._library, f"call_{self.name}"), (ctypes.c_uint64 * len(words))(*words)
        interleaved = self._cooperative and cuda_source.spreads(self.name.removesuffix(cuda_source.WIDE))
        failure = self._library.launch(
            entry, packed, blocks, threads, ctypes.c_size_t(shared_mem), ORDERS.index(machine.order), interleaved
        )
        if failure:
            raise LaunchError(FAILURES[failure])

    def _checked_records(self, table, count):
        layout = next((layout for word, layout in LAYOUTS.items() if word in self.name), TREE_TASK).dtype
        records = table._view.reshape(-1).view(layout)
        if count > len(records):
            raise LaunchError("more tasks than records")
        for name in layout.names:
            addresses = records[name][:count].astype(np.int64) if layout[name] == np.uint64 else np.zeros(0)
            if not machine.holds(addresses[addresses != 0]):
                raise LaunchError(f"`{name}` does not point into this device's memory")
        return records


def build(entries, sanitizer):
    entries = entries or cuda_source.entry_names()
    return emulation.build(cuda_source.only(*entries), entries, sanitizer)


class RawModule:
    def __init__(self, *, code=None, options=(), enable_cooperative_groups=False):
        assert options == cuda_source.OPTIONS, "the emulator's flags mirror these options"
        self._code, self._cooperative = code, enable_cooperative_groups

    def get_function(self, name):
        machine.compiled.append(name)
        if machine.compile_error is not None:
            raise machine.compile_error
        assert self._code == cuda_source.only(name)
        try:  # one build of all kernels is quicker than a build of each
            library = build(machine.entries, machine.sanitizer)
            return RawKernel(ctypes.CDLL(str(library)), name, self._cooperative)
        except RuntimeError as error:
            raise Exception(str(error)) from None  # like CuPy's CompileException


def getDeviceCount():
    if not machine.devices:
        raise CUDARuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient")
    return machine.devices


def module(**hardware):
    """A `cupy` for sys.modules, on a new machine."""
    global machine
    machine = Machine(**hardware)
    runtime = SimpleNamespace(
        getDeviceCount=getDeviceCount,
        getDevice=lambda: machine.device,
        getDeviceProperties=lambda device: {"name": b"emulator"},
        driverGetVersion=lambda: 0,
        runtimeGetVersion=lambda: 0,
    )
    driver = SimpleNamespace(occupancyMaxActiveBlocksPerMultiprocessor=lambda *_: machine.resident)
    cupy = ModuleType("cupy")
    vars(cupy).update(
        __version__="stand-in",
        ndarray=ndarray,
        empty=empty,
        zeros=zeros,
        asarray=asarray,
        from_dlpack=from_dlpack,
        ascontiguousarray=ascontiguousarray,
        RawModule=RawModule,
        get_default_memory_pool=lambda: SimpleNamespace(free_bytes=lambda: 0),
        cuda=SimpleNamespace(Device=Device, Stream=Stream, runtime=runtime, driver=driver),
    )
    return cupy
