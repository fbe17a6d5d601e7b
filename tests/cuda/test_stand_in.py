"""The stand-in for CuPy punishes each missing wait, so that a backend which passes on it has none."""

import sys
import threading

import numpy as np
import pytest
from emulated import hardware, stand_in


@pytest.fixture
def cupy(quick_gpu):
    quick_gpu(devices=2)
    return sys.modules["cupy"]


def pinned(cupy, value):
    array = np.frombuffer(cupy.cuda.alloc_pinned_memory(8), np.uint8)
    array[:] = value
    return array


def test_a_copy_to_pinned_memory_arrives_only_with_a_wait(cupy):
    host = pinned(cupy, 7)
    cupy.zeros(8, np.uint8).get(out=host, blocking=False)
    assert (host == 7).all()
    cupy.cuda.get_current_stream().synchronize()
    assert (host == 0).all()


def test_pinned_memory_is_read_late_and_pageable_memory_at_once(cupy):
    for host, expected in ((pinned(cupy, 1), 2), (np.ones(8, np.uint8), 1)):
        array = cupy.empty(8, np.uint8)
        array.set(host)
        host[:] = 2
        assert (array.get() == expected).all()


@pytest.mark.parametrize(
    ("non_blocking", "waits", "expected"), [(True, False, hardware.POISON), (True, True, 0), (False, False, 0)]
)
def test_a_stream_sees_anothers_work_only_if_it_is_ordered_after_that(cupy, non_blocking, waits, expected):
    stream = cupy.cuda.Stream(non_blocking=non_blocking)
    array = cupy.zeros(8, np.uint8)
    if waits:
        stream.wait_event(cupy.cuda.get_current_stream().record())
    assert (array.get(stream) == expected).all()


def test_new_memory_may_still_be_written_by_earlier_work_of_its_stream(cupy):
    other = cupy.cuda.Stream(non_blocking=True)
    array = cupy.empty(8, np.uint8)
    ones = pinned(cupy, 1)
    array.set(ones, other)
    other.synchronize()
    assert not np.array_equal(array.get(), ones)


def test_memory_that_is_freed_while_another_stream_wants_it_is_caught(cupy):
    other = cupy.cuda.Stream(non_blocking=True)
    host = pinned(cupy, 1)
    cupy.empty(8, np.uint8).set(host, other)
    cupy.cuda.get_current_stream().synchronize()
    with pytest.raises(stand_in.LaunchError, match="does not lie"):
        other.synchronize()


def test_the_device_belongs_to_a_thread_and_going_back_opens_a_context(cupy):
    seen = []
    with cupy.cuda.Device(1):
        thread = threading.Thread(target=lambda: seen.append(cupy.cuda.runtime.getDevice()))
        thread.start()
        thread.join()
        assert (seen, stand_in.machine.contexts) == ([0], {1})
    assert stand_in.machine.contexts == {0, 1}
