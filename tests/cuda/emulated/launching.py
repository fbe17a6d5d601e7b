"""The stand-in's kernels. A launch's arguments are checked at once, and its records when it runs."""

import ctypes
import re
from functools import cache
from itertools import compress
from types import SimpleNamespace

import numpy as np
from emulated import emulation
from emulated.hardware import CUDARuntimeError, LaunchError

from cmst_gpu import _native
from cmst_gpu.backends import cuda_source, records
from cmst_gpu.backends.cpu import SCRATCH_BYTES
from cmst_gpu.backends.cuda_source import RECORD_WRITER, WIDE

ORDERS = ("forward", "backward", "shuffled")
FAILURES = (None, "threads wait at different barriers", "a shuffle with a partial mask", "shared memory overrun")
STATIC_SHARED = 2688
DEFAULT_SHARED_LIMIT = 48 * 1024

# The parameters of the entry points, for a machine that does not build them. The emulator's tests check them.
PLAIN_PARAMETERS = ["pointer", "int32", "pointer", "int64", "pointer"]
WIDE_PARAMETERS = ["pointer", "int32", "pointer", "int64", "int64", "int32", "pointer"]
WRITER_PARAMETERS = ["pointer", "int32", "pointer", "int32"]

# What limits the blocks on a multiprocessor of compute capability 9.0, with the caps that entry.cu sets on registers.
PLAIN_REGISTERS = 96
WIDE_REGISTERS = 128
REGISTERS_PER_QUARTER = 16_384  # A warp takes its registers from one of four quarters.
RESERVED_SHARED = 1024  # for each block
SHARED_UNIT = 128
WARP = 32


def build(entries, sanitizer):
    entries = entries or cuda_source.entry_names()
    source = cuda_source.only(*entries) + cuda_source.only(RECORD_WRITER)
    return emulation.build(source, [*entries, RECORD_WRITER], sanitizer)


def parameters_of(entry):
    if entry == RECORD_WRITER:
        return WRITER_PARAMETERS
    return WIDE_PARAMETERS if entry.endswith(WIDE) else PLAIN_PARAMETERS


def resident_blocks(machine, entry, threads, shared_bytes):
    """Returns what the driver's occupancy call would."""
    if machine.resident is not None:
        return machine.resident
    registers = WIDE_REGISTERS if entry.endswith(WIDE) else PLAIN_REGISTERS
    warps = 4 * (REGISTERS_PER_QUARTER // (registers * WARP))
    block_bytes = -(-(STATIC_SHARED + shared_bytes + RESERVED_SHARED) // SHARED_UNIT) * SHARED_UNIT
    return min(warps * WARP // threads, (machine.shared_limit + RESERVED_SHARED) // block_bytes)


@cache
def record_type(kernel):
    """Returns the NumPy type of the first record that the definition of the kernel's class names."""
    kernel_class = re.match(r"\w+", cuda_source._type_of(kernel))[0]
    definition = rf"^(?=(?:template <.*> )?(?:struct|class|using) {kernel_class}\b)(?s:.*?)(\w+Task)\b"
    return records._layout(re.search(definition, cuda_source.source(), re.MULTILINE)[1]).dtype


def _words_at(address, count):
    return np.ctypeslib.as_array((ctypes.c_uint64 * count).from_address(address))


class RawKernel:
    shared_size_bytes = STATIC_SHARED

    def __init__(self, machine, name, cooperative):
        self.name = name
        self.kernel = SimpleNamespace(ptr=name)
        self._machine = machine
        self._device = machine.device
        self._cooperative = cooperative
        self._shared_limit = min(DEFAULT_SHARED_LIMIT, machine.shared_limit) - STATIC_SHARED
        if machine.emulated:
            # One build of all kernels is quicker than a build of each.
            self._library = ctypes.CDLL(str(build(machine.entries, machine.sanitizer)))
            describe = getattr(self._library, f"signature_{name}")
            describe.restype = ctypes.c_char_p
            assert describe().decode().split() == parameters_of(name)

    @property
    def max_dynamic_shared_size_bytes(self):
        return self._shared_limit

    @max_dynamic_shared_size_bytes.setter
    def max_dynamic_shared_size_bytes(self, limit):
        if limit + STATIC_SHARED > self._machine.shared_limit:
            raise LaunchError("more shared memory than the device has")
        self._shared_limit = limit

    def __call__(self, grid, block, args, *, shared_mem=0):
        machine = self._machine
        [blocks] = grid
        [threads] = block
        is_array = [hasattr(value, "__cuda_array_interface__") for value in args]
        arrays = list(compress(args, is_array))
        kinds = ["pointer" if flag else type(value).__name__ for value, flag in zip(args, is_array, strict=True)]
        self._check_shape(blocks, threads, shared_mem)
        if kinds != parameters_of(self.name):
            raise LaunchError(f"arguments {kinds} for parameters {parameters_of(self.name)}")
        if not all(array.flags.c_contiguous and array.device.id == machine.device for array in arrays):
            raise LaunchError("an array is strided or on another device")

        # Only the addresses are kept, so a queued launch keeps no array alive.
        words = [value.data.ptr if flag else int(value) for value, flag in zip(args, is_array, strict=True)]
        pointers = np.array([array.data.ptr for array in arrays])
        launch = SimpleNamespace(
            kernel=self.name,
            kinds=kinds,
            tasks=words[1],
            blocks=blocks,
            threads=threads,
            shared=shared_mem,
            group_blocks=blocks // words[5] if self.name.endswith(WIDE) else 1,
            device=machine.device,
            stream=machine.current_queue().name,
            ran=False,
            record=None,  # the first, as the launch found it, once it has run
        )
        if self.name == RECORD_WRITER:
            machine.submit(machine.current_queue(), lambda: self._run(launch, words, pointers))
        else:
            machine.submit_launch(launch, lambda: self._run(launch, words, pointers))

    def _check_shape(self, blocks, threads, shared_bytes):
        machine = self._machine
        if machine.device != self._device:
            raise LaunchError("the kernel was loaded on another device")
        if not 0 < blocks < 2**31:
            raise LaunchError(f"a grid of {blocks}")
        if not 0 < threads <= 256 or threads % WARP:
            raise LaunchError(f"a block of {threads}")
        if not 0 <= shared_bytes <= self._shared_limit:
            raise LaunchError(f"{shared_bytes} bytes of shared memory")
        fitting = resident_blocks(machine, self.name, threads, shared_bytes) * machine.multiprocessors
        if self._cooperative and blocks > fitting:
            raise LaunchError("too many to meet")

    def _run(self, launch, words, pointers):
        machine = self._machine
        launch.ran = True
        if not machine.holds(self._device, pointers).all():
            raise LaunchError("an argument was freed before the launch had run")
        if self.name != RECORD_WRITER:
            tasks = self._checked_records(words[0], launch.tasks)
            launch.record = tasks[:1].copy()[0]
            if machine.fault and (machine.faulty_size is None or machine.faulty_size in tasks["size"]):
                raise CUDARuntimeError(machine.fault)
        if machine.emulated:
            self._emulate(launch, words)
        elif self.name == RECORD_WRITER:
            table, count, template, width = words
            first, strides = _words_at(template, 2 * width).reshape(2, width)
            steps = np.arange(count, dtype=np.uint64)[:, None]
            _words_at(table, count * width)[:] = (first + steps * strides).ravel()
        else:
            level = _native.vector_levels()[0]
            _native.run(level, self.name.removesuffix(WIDE), records.as_bytes(tasks), 1, 1, SCRATCH_BYTES)

    def _checked_records(self, address, count):
        dtype = record_type(self.name.removesuffix(WIDE))
        if not self._machine.holds(self._device, address, count * dtype.itemsize):
            raise LaunchError("more tasks than records")
        tasks = _words_at(address, count * dtype.itemsize // 8).view(dtype)
        names = [name for name in dtype.names if dtype[name] == np.uint64]
        addresses = np.array([tasks[name] for name in names]).astype(np.int64)
        is_sound = (addresses == 0) | self._machine.holds(self._device, addresses)
        if not is_sound.all():
            raise LaunchError(f"`{names[is_sound.all(axis=1).argmin()]}` does not point into this device's memory")
        return tasks

    def _emulate(self, launch, words):
        entry = getattr(self._library, f"call_{self.name}")
        packed = (ctypes.c_uint64 * len(words))(*words)
        interleaved = self._cooperative and cuda_source.spreads(self.name.removesuffix(WIDE))
        order = ORDERS.index(self._machine.order)
        shared = ctypes.c_size_t(launch.shared)
        failure = self._library.launch(entry, packed, launch.blocks, launch.threads, shared, order, interleaved)
        if failure:
            raise LaunchError(FAILURES[failure])
