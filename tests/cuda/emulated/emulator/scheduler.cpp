// Runs a grid, block after block. A block's threads are fibers that give way only at barriers and
// shuffles, in a chosen order, so one thread runs as far ahead of another as the barriers allow.
// This file is never instrumented: the sanitizers see the kernels' accesses and the barriers alone.
#include <link.h>
#include <ucontext.h>

#include <algorithm>
#include <cstring>
#include <memory>
#include <numeric>
#include <random>
#include <vector>

#include "device.hpp"

extern "C" {
__attribute__((weak)) void* __tsan_get_current_fiber();
__attribute__((weak)) void* __tsan_create_fiber(unsigned);
__attribute__((weak)) void __tsan_destroy_fiber(void*);
__attribute__((weak)) void __tsan_switch_to_fiber(void*, unsigned);
__attribute__((weak)) void __tsan_acquire(void*);
__attribute__((weak)) void __tsan_release(void*);
__attribute__((weak)) void __asan_poison_memory_region(const void*, size_t);
__attribute__((weak)) void __asan_unpoison_memory_region(const void*, size_t);
}
char* dynamic_shared_memory();
unsigned long dynamic_shared_capacity();

Index blockIdx, blockDim, gridDim;

namespace {

enum Order { FORWARD, BACKWARD, SHUFFLED };
enum Outcome { FINE, DEADLOCK, PARTIAL_MASK, SHARED_OVERRUN };
constexpr int WARP = 32, STACK_BYTES = 256 * 1024, POISON = 0xfb, WITHOUT_SYNC = 1;

struct Barrier {
    int arrived = 0, passes = 0;
    char clocks[2];  // alternating, so that a thread that is already at the next pass orders nothing
};

struct Fiber {
    void* resume[5];
    void* sanitizer = nullptr;
    const Barrier* waiting_at = nullptr;
    int waiting_pass = 0, shuffles = 0;
    bool started = false, done = false;
    unsigned long long offered[2];
};

struct Block {
    Fiber scheduler;
    std::vector<Fiber> threads;
    std::vector<Barrier> warp_syncs, warp_shuffles;
    Barrier all;
    char began, ended;
    int current = 0;
    Outcome outcome = FINE;
};

Block* block;
void (*kernel)(const unsigned long long*);
const unsigned long long* arguments;
std::vector<std::unique_ptr<char[]>> stacks;

void release(void* clock) {
    if (__tsan_release) __tsan_release(clock);
}
void acquire(void* clock) {
    if (__tsan_acquire) __tsan_acquire(clock);
}

void thread_main();

// The builtin jumps need no system call, and no sanitizer intercepts them.
__attribute__((noinline)) void enter(Fiber& fiber) {
    static ucontext_t context;
    const bool fresh = !fiber.started;
    fiber.started = true;
    if (fresh) {
        getcontext(&context);
        context.uc_stack = {stacks[block->current].get(), 0, STACK_BYTES};
        makecontext(&context, thread_main, 0);
    }
    if (fiber.sanitizer) __tsan_switch_to_fiber(fiber.sanitizer, WITHOUT_SYNC);
    if (fresh) setcontext(&context);
    __builtin_longjmp(fiber.resume, 1);
}

__attribute__((noinline)) void transfer(Fiber& from, Fiber& to) {
    if (!__builtin_setjmp(from.resume)) enter(to);
}

void thread_main() {
    acquire(&block->began);
    kernel(arguments);
    release(&block->ended);
    block->threads[block->current].done = true;
    enter(block->scheduler);
}

void wait_at(Barrier& barrier, int parties, bool orders_memory) {
    Fiber& self = block->threads[block->current];
    void* const clock = &barrier.clocks[barrier.passes % 2];
    if (orders_memory) release(clock);
    self.waiting_at = &barrier, self.waiting_pass = barrier.passes;
    if (++barrier.arrived == parties) barrier.arrived = 0, ++barrier.passes;
    transfer(self, block->scheduler);
    if (orders_memory) acquire(clock);
}

void poison_shared_memory() {
    dl_iterate_phdr(
        [](dl_phdr_info* library, size_t, void* inside) {
            char* const start = static_cast<char*>(library->dlpi_tls_data);
            for (int i = 0; start && i < library->dlpi_phnum; ++i) {
                const auto& segment = library->dlpi_phdr[i];
                if (segment.p_type == PT_TLS && start <= inside && inside < start + segment.p_memsz)
                    std::memset(start, POISON, segment.p_memsz);
            }
            return 0;
        },
        dynamic_shared_memory());
}

void run_threads(Order order) {
    std::vector<int> turns(block->threads.size());
    std::iota(turns.begin(), turns.end(), 0);
    if (order == BACKWARD) std::reverse(turns.begin(), turns.end());
    std::minstd_rand random(blockIdx.x + 1);
    for (int running = int(turns.size()), sweep = 0; running && block->outcome == FINE; ++sweep) {
        if (order == SHUFFLED && sweep % 7 == 0) std::shuffle(turns.begin(), turns.end(), random);
        bool moved = false;
        for (int thread : turns) {
            Fiber& fiber = block->threads[thread];
            if (fiber.done || (fiber.waiting_at && fiber.waiting_at->passes == fiber.waiting_pass)) continue;
            block->current = thread, moved = true;
            transfer(block->scheduler, fiber);
            running -= fiber.done;
        }
        if (!moved) block->outcome = DEADLOCK;
    }
}

Outcome run_block(size_t shared_bytes, Order order) {
    Block state;
    block = &state;
    state.threads.resize(blockDim.x);
    state.warp_syncs.resize((blockDim.x + WARP - 1) / WARP);
    state.warp_shuffles = state.warp_syncs;
    state.scheduler.started = true;
    while (stacks.size() < blockDim.x) stacks.emplace_back(new char[STACK_BYTES]);
    if (__tsan_create_fiber) {
        state.scheduler.sanitizer = __tsan_get_current_fiber();
        for (Fiber& fiber : state.threads) fiber.sanitizer = __tsan_create_fiber(0);
    }
    poison_shared_memory();
    const char* const unused = dynamic_shared_memory() + shared_bytes;
    const size_t unused_bytes = dynamic_shared_capacity() - shared_bytes;
    if (__asan_poison_memory_region) __asan_poison_memory_region(unused, unused_bytes);
    release(&state.began);
    run_threads(order);
    acquire(&state.ended);
    if (__asan_poison_memory_region) __asan_unpoison_memory_region(unused, unused_bytes);
    for (Fiber& fiber : state.threads)
        if (fiber.sanitizer) __tsan_destroy_fiber(fiber.sanitizer);
    const bool untouched = std::all_of(unused, unused + unused_bytes, [](char byte) { return byte == char(POISON); });
    return untouched ? state.outcome : SHARED_OVERRUN;
}

}  // namespace

Index thread_index() { return {unsigned(block->current)}; }
void __syncthreads() { wait_at(block->all, int(blockDim.x), true); }
void __syncwarp() { wait_at(block->warp_syncs[block->current / WARP], WARP, true); }

// As on a device, a shuffle meets the warp's other lanes but does not order their memory accesses.
unsigned long long shuffle_bits(unsigned mask, unsigned long long bits, int lane_mask) {
    const int thread = block->current, slot = block->threads[thread].shuffles++ % 2;
    if (mask != ~0u || lane_mask >= WARP) block->outcome = PARTIAL_MASK;
    block->threads[thread].offered[slot] = bits;
    wait_at(block->warp_shuffles[thread / WARP], WARP, false);
    return block->threads[thread ^ (lane_mask % WARP)].offered[slot];
}

extern "C" int launch(void (*entry)(const unsigned long long*), const unsigned long long* words, unsigned blocks,
                      unsigned threads, size_t shared_bytes, int order) {
    kernel = entry, arguments = words, gridDim = {blocks}, blockDim = {threads};
    for (unsigned turn = 0; turn < blocks; ++turn) {
        blockIdx = {order == FORWARD ? turn : blocks - 1 - turn};
        if (const Outcome outcome = run_block(shared_bytes, Order(order))) return outcome;
    }
    return FINE;
}
