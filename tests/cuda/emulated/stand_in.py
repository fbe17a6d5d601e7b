"""The few CuPy calls that the backend makes, over an emulated machine. It refuses what a device would misread.

Install it with `sys.modules["cupy"] = stand_in.module(...)`, whose keywords are the first fields of `hardware.Machine`.
It follows CuPy 14 on CUDA 12 or later. Launches and copies are asynchronous, the current device and its current stream
belong to a thread, and each change of device opens a context, also the change back.
"""

import ctypes
import weakref
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np
from emulated import hardware
from emulated.hardware import CUDADriverError, CUDARuntimeError, LaunchError, Machine, Queue
from emulated.launching import STATIC_SHARED, RawKernel, build, resident_blocks

from cmst_gpu.backends import cuda_source

__all__ = ["H100", "STATIC_SHARED", "CUDARuntimeError", "LaunchError", "RawKernel", "build", "module", "write_module"]

H100 = {"multiprocessors": 132, "resident": None, "capability": "90", "memory": 80 << 30, "watchdog": False}
HOST_TO_DEVICE = 1
DEVICE_TO_HOST = 2
EXCLUSIVE_PROCESS = 3  # a compute mode
DLPACK_CUDA = 2
DLPACK_DEFAULT_STREAM = 1

machine = Machine()


@contextmanager
def _on(device):
    previous = machine.device
    machine.set_device(device)
    try:
        yield
    finally:
        machine.set_device(previous)


class Device:
    def __init__(self, device=None):
        self.id = machine.device if device is None else device
        self._outer = []

    def __enter__(self):
        self._outer.append(machine.device)
        machine.set_device(self.id)
        return self

    def __exit__(self, *args):
        machine.set_device(self._outer.pop())

    def use(self):
        machine.set_device(self.id)

    def synchronize(self):
        with self:
            for queue in machine.queues:
                if queue.device == self.id:
                    machine.wait(queue.mark)

    @property
    def attributes(self):
        return {
            "MultiProcessorCount": machine.multiprocessors,
            "MaxSharedMemoryPerBlockOptin": machine.shared_limit,
            "CooperativeLaunch": 1,
            "KernelExecTimeout": int(machine.watchdog),
            "ComputeMode": EXCLUSIVE_PROCESS if machine.exclusive else 0,
        }

    @property
    def compute_capability(self):
        with self:
            return machine.capability

    @property
    def mem_info(self):
        with self:
            machine.use_context()
            return machine.memory - machine.used(self.id), machine.memory


class Event:
    def __init__(self, block=False, disable_timing=False, interprocess=False):
        machine.use_context()
        self._device = machine.device
        self._mark = {}

    def record(self, stream=None):
        queue = _queue_of(stream)
        if queue.device != self._device:
            raise CUDARuntimeError(hardware.WRONG_HANDLE)
        machine.submit(queue, lambda: None)
        self._mark = dict(queue.mark)

    def synchronize(self):
        machine.wait(self._mark)


class Stream:
    def __init__(self, null=False, non_blocking=False, ptds=False):
        self.device_id = machine.device
        self.ptr = machine.device  # the index of its queue
        self._outer = []
        if not null:
            machine.use_context()
            with machine.lock:
                self.ptr = len(machine.queues)
                machine.queues.append(Queue(machine.device, id(self), blocking=not non_blocking))

    def __enter__(self):
        if self.device_id != machine.device:
            raise RuntimeError(f"This stream was not created on device {machine.device}")
        self._outer.append(machine.thread.streams.get(self.device_id))
        machine.thread.streams[self.device_id] = self
        return self

    def __exit__(self, *args):
        machine.thread.streams[self.device_id] = self._outer.pop()

    def synchronize(self):
        machine.wait(_queue_of(self).mark)

    def record(self, event=None):
        event = event or Event()
        event.record(self)
        return event

    def wait_event(self, event):
        with machine.lock:
            _queue_of(self).follow(event._mark)


def get_current_stream():
    return machine.thread.streams.get(machine.device) or Stream(null=True)


def _queue_of(stream):
    return machine.current_queue() if stream is None else machine.queues[stream.ptr]


class ndarray:
    def __init__(self, view, device):
        self._view = view
        self.device = Device(device)
        self.data = SimpleNamespace(ptr=view.ctypes.data if view.size else 0)
        for name in ("shape", "dtype", "ndim", "itemsize", "size", "nbytes", "strides", "flags"):
            setattr(self, name, getattr(view, name))

    def __len__(self):
        return len(self._view)

    def __getitem__(self, key):
        if isinstance(key, ndarray):
            return self._rows_at(key)
        parts = key if isinstance(key, tuple) else (key,)
        if not all(part is None or isinstance(part, int | np.integer | slice) for part in parts):
            raise LaunchError("the stand-in takes only an array of rows, or indexes that give a view")
        return ndarray(self._view[(*parts, ...)], self.device.id)

    def _rows_at(self, indices):
        if not self.device.id == indices.device.id == machine.device:
            raise ValueError("an array is not on the current device")
        rows = empty(indices.shape + self.shape[1:], self.dtype)
        machine.submit(machine.current_queue(), partial(np.take, self._view, indices._view, 0, rows._view))
        return rows

    def __setitem__(self, key, value):
        self[key]._assign(value._view if isinstance(value, ndarray) else np.array(value))

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    @property
    def __cuda_array_interface__(self):
        stream = machine.thread.streams.get(self.device.id)
        handle = self.device.id if stream is None else stream.ptr
        return self._view.__array_interface__ | {"data": (self.data.ptr, False), "stream": handle}

    def __dlpack_device__(self):
        return DLPACK_CUDA, self.device.id

    def __dlpack__(self, *, stream=None, **_):
        """The capsule is the array itself. The stream that asks, by its id, first waits for the current one."""
        name = 0 if stream == DLPACK_DEFAULT_STREAM else stream
        asking = [queue for queue in machine.queues if (queue.device, queue.name) == (self.device.id, name)]
        asking[-1].follow(machine.current_queue().mark)
        return self

    def _assign(self, values):
        if self.device.id != machine.device:
            raise ValueError("the array is not on the current device")
        view = self._view
        machine.submit(machine.current_queue(), lambda: np.copyto(view, values, casting="unsafe"))

    def fill(self, value):
        self._assign(value)

    def reshape(self, *shape):
        if not self.flags.c_contiguous:
            return ascontiguousarray(self).reshape(*shape)
        return ndarray(self._view.reshape(*shape), self.device.id)

    def transpose(self, *axes):
        return ndarray(self._view.transpose(*axes), self.device.id)

    def get(self, stream=None, order="C", out=None, blocking=True):
        out = np.empty(self.shape, self.dtype) if out is None else self._matching(out)
        with _on(self.device.id):
            source = ascontiguousarray(self)
            machine.copy(_queue_of(stream), out.ctypes.data, source.data.ptr, out.nbytes, up=False)
            if blocking:
                machine.wait(_queue_of(stream).mark)
        return out

    def set(self, arr, stream=None):
        if not self.flags.c_contiguous:
            raise RuntimeError("Cannot set to non-contiguous array")
        with _on(self.device.id):
            machine.copy(_queue_of(stream), self._matching(arr).ctypes.data, self.data.ptr, arr.nbytes, up=True)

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
    address, free = machine.allocate(size)
    memory = (ctypes.c_char * size).from_address(address)
    weakref.finalize(memory, free)
    return ndarray(np.frombuffer(memory, dtype).reshape(shape), machine.device)


def zeros(shape, dtype=float, order="C"):
    array = empty(shape, dtype)
    array.fill(0)
    return array


def asarray(a, dtype=None, order=None, *, blocking=False):
    if isinstance(a, ndarray):
        return a if a.device.id == machine.device else _copy_of(a, a.dtype)
    if hasattr(a, "__cuda_array_interface__"):
        return asarray(_from_interface(a))
    host = np.asarray(a, dtype)
    if host.flags.f_contiguous and not host.flags.c_contiguous:
        return asarray(host.T).transpose()  # CuPy keeps the order too
    array = empty(host.shape, host.dtype)
    array.set(host.copy())
    if blocking:
        get_current_stream().synchronize()
    return array


def _from_interface(owner):
    """Returns an array on the owner's memory, after waiting for the stream that the owner names."""
    described = dict(owner.__cuda_array_interface__)
    stream = described.pop("stream", None)
    if stream is not None:
        machine.wait(machine.queues[stream].mark)
    address = described["data"][0]
    if not address:
        return empty(described["shape"], described["typestr"])
    view = np.asarray(SimpleNamespace(__array_interface__=described, owner=owner))
    return ndarray(view, machine.owner_of(address))


def _copy_of(array, dtype):
    copy = empty(array.shape, dtype)
    if copy.device.id != array.device.id:
        machine.current_queue().follow(machine.queues[array.device.id].mark)
    copy._assign(array._view)
    return copy


def from_dlpack(array, *, device=None, copy=None):
    if array.__dlpack_device__()[1] != machine.device:
        raise RuntimeError("the array is not on the current device")
    return array.__dlpack__(stream=machine.current_queue().name or DLPACK_DEFAULT_STREAM)


def ascontiguousarray(a, dtype=None):
    if not isinstance(a, ndarray) or a.device.id != machine.device:
        raise TypeError("needs an array on the current device")
    if a.flags.c_contiguous and np.dtype(dtype or a.dtype) == a.dtype:
        return a
    return _copy_of(a, dtype or a.dtype)


def alloc_pinned_memory(size):
    machine.use_context()
    memory = (ctypes.c_char * size)()
    machine.pinned[ctypes.addressof(memory)] = size
    machine.pinned_bytes += size
    weakref.finalize(memory, machine.pinned.pop, ctypes.addressof(memory))
    return memory


def memcpyAsync(dst, src, size, kind, stream):
    assert all(type(number) is int for number in (dst, src, size)) and kind in (HOST_TO_DEVICE, DEVICE_TO_HOST)
    up = kind == HOST_TO_DEVICE
    host, on_device = (src, dst) if up else (dst, src)
    machine.copy(machine.queues[stream], host, on_device, size, up=up)


def pointerGetAttributes(ptr):
    owner = machine.owner_of(ptr)
    return SimpleNamespace(device=-2 if owner is None else owner)


class RawModule:
    def __init__(self, *, code=None, options=(), enable_cooperative_groups=False):
        assert options == cuda_source.OPTIONS, "the emulator's flags mirror these options"
        self._code = code
        self._cooperative = enable_cooperative_groups

    def get_function(self, name):
        machine.use_context()
        machine.compiled.append(name)
        if machine.compile_error is not None:
            raise machine.compile_error
        assert self._code == cuda_source.only(name)
        try:
            return RawKernel(machine, name, self._cooperative)
        except RuntimeError as error:
            raise Exception(str(error)) from None  # like CuPy's CompileException


def getDeviceCount():
    if not machine.devices:
        raise CUDARuntimeError(hardware.NO_DRIVER)
    return machine.devices


def getDeviceProperties(device):
    major, minor = divmod(int(machine.capability), 10)
    return {"name": b"emulator", "totalGlobalMem": machine.memory, "major": major, "minor": minor}


def module(**options):
    """Returns a `cupy` for sys.modules, on a new machine."""
    global machine
    machine = Machine(**options)
    runtime = SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        memcpyHostToDevice=HOST_TO_DEVICE,
        memcpyDeviceToHost=DEVICE_TO_HOST,
        getDeviceCount=getDeviceCount,
        getDevice=lambda: machine.device,
        setDevice=lambda device: machine.set_device(device),
        getDeviceProperties=getDeviceProperties,
        driverGetVersion=lambda: 0,
        runtimeGetVersion=lambda: 0,
        memcpyAsync=memcpyAsync,
        pointerGetAttributes=pointerGetAttributes,
    )
    driver = SimpleNamespace(
        CUDADriverError=CUDADriverError,
        ctxGetCurrent=lambda: machine.device + 1 if machine.thread.has_context else 0,
        occupancyMaxActiveBlocksPerMultiprocessor=lambda *launch: resident_blocks(machine, *launch),
    )
    cuda = SimpleNamespace(
        Device=Device,
        Event=Event,
        Stream=Stream,
        get_current_stream=get_current_stream,
        alloc_pinned_memory=alloc_pinned_memory,
        runtime=runtime,
        driver=driver,
    )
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
        cuda=cuda,
    )
    return cupy


def write_module(folder, **options):
    """Writes a `cupy.py`, so that a process with this folder first on its path gets the stand-in."""
    lines = [
        "import sys",
        f"sys.path.append({str(Path(__file__).parents[1])!r})",
        "from emulated import stand_in",
        f"sys.modules['cupy'] = stand_in.module(**{options!r})",
    ]
    Path(folder, "cupy.py").write_text("\n".join(lines) + "\n")
