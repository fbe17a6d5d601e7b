// Counts what each emulated thread does. The compiler calls the hooks of its address sanitizer at every load.
#include <algorithm>
#include <cstdlib>

#include "device.hpp"

namespace {

enum Event { BLOCK_BARRIER, WARP_BARRIER, LOAD, EVENTS };
constexpr int MAX_THREADS = 256, STACK_REACH = 128 * 1024;
long counts[EVENTS][MAX_THREADS];

// What lies on the stack, or names the thread, a GPU holds in registers.
void note_load(const char* address) {
    const bool on_stack = std::labs(address - static_cast<char*>(__builtin_frame_address(0))) < STACK_REACH;
    const void* const place = address;
    counts[LOAD][threadIdx.x] += !on_stack && place != &blockDim && place != &blockIdx && place != &gridDim;
}

}  // namespace

void counted_syncthreads() { ++counts[BLOCK_BARRIER][threadIdx.x], __syncthreads(); }
void counted_syncwarp() { ++counts[WARP_BARRIER][threadIdx.x], __syncwarp(); }

extern "C" {
#define HOOK(bytes) \
    void __asan_load##bytes##_noabort(const char* address) { note_load(address); }
HOOK(1) HOOK(2) HOOK(4) HOOK(8) HOOK(16) HOOK(N) void __asan_handle_no_return() {}

// Writes the busiest thread's count of each event, and starts anew.
void take_counts(long* most) {
    for (auto& row : counts) *most++ = *std::max_element(row, row + MAX_THREADS), std::fill(row, row + MAX_THREADS, 0);
}
}
