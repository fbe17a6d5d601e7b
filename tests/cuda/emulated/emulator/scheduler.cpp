// Runs a grid, block after block or all interleaved. Threads are fibers that give way only at barriers, shuffles
// and naps, in a chosen order, so one thread or block runs as far ahead of another as the barriers allow.
// This file is never instrumented: the sanitizers see the kernels' accesses and the barriers alone.
#include <link.h>
#include <ucontext.h>

#include <algorithm>
#include <cstring>
#include <memory>
#include <numeric>
#include <random>
#include <utility>
#include <vector>

#include "device.hpp"

extern "C" {
__attribute__((weak)) void* __tsan_get_current_fiber();
__attribute__((weak)) void* __tsan_create_fiber(unsigned);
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
    bool started = false, done = false, napping = false;
    char* stack = nullptr;
    unsigned long long offered[2];
};

struct Block {
    unsigned index;
    std::vector<Fiber> threads;
    std::vector<Barrier> warp_shuffles;
    Barrier all;
    int current = 0, running = 0;
};

Block* block;
Fiber scheduler;
char began, ended;
Outcome outcome;
void (*kernel)(const unsigned long long*);
const unsigned long long* arguments;

// The costly parts of a fiber. Each run is ordered after the last, so using them again hides no race.
struct FiberSlot {
    std::unique_ptr<char[]> stack{new char[STACK_BYTES]};
    void* sanitizer = __tsan_create_fiber ? __tsan_create_fiber(0) : nullptr;
};
std::vector<FiberSlot> slots;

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
        context.uc_stack = {fiber.stack, 0, STACK_BYTES};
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
    acquire(&began);
    kernel(arguments);
    release(&ended);
    block->threads[block->current].done = true;
    enter(scheduler);
}

void wait_at(Barrier& barrier, int parties, bool orders_memory) {
    Fiber& self = block->threads[block->current];
    void* const clock = &barrier.clocks[barrier.passes % 2];
    if (orders_memory) release(clock);
    self.waiting_at = &barrier, self.waiting_pass = barrier.passes;
    if (++barrier.arrived == parties) barrier.arrived = 0, ++barrier.passes;
    transfer(self, scheduler);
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

std::vector<int> turns_of(size_t count, Order order) {
    std::vector<int> turns(count);
    std::iota(turns.begin(), turns.end(), 0);
    if (order == BACKWARD) std::reverse(turns.begin(), turns.end());
    return turns;
}

// Until all its threads have ended, or wait for another block. Returns whether any got anywhere.
bool advance(Block& chosen, Order order, std::minstd_rand& random) {
    block = &chosen, blockIdx = {chosen.index};
    std::vector<int> turns = turns_of(chosen.threads.size(), order);
    for (int sweep = 0;; ++sweep) {
        if (order == SHUFFLED && sweep % 7 == 0) std::shuffle(turns.begin(), turns.end(), random);
        bool moved = false;
        for (int thread : turns) {
            Fiber& fiber = chosen.threads[thread];
            if (fiber.done || (fiber.waiting_at && fiber.waiting_at->passes == fiber.waiting_pass)) continue;
            const bool napped = std::exchange(fiber.napping, false);
            chosen.current = thread;
            transfer(scheduler, fiber);
            chosen.running -= fiber.done;
            moved |= !(napped && fiber.napping);
        }
        if (!moved || outcome != FINE) return sweep > 0;
    }
}

// Blocks that run together have one shared memory between them, so they must use none.
void run_together(unsigned first, unsigned count, size_t shared_bytes, Order order) {
    std::vector<Block> blocks(count);
    scheduler.started = true;
    scheduler.sanitizer = __tsan_create_fiber ? __tsan_get_current_fiber() : nullptr;
    slots.resize(std::max<size_t>(slots.size(), count * blockDim.x));
    auto slot = slots.begin();
    for (Block& one : blocks) {
        one.index = first++, one.running = int(blockDim.x);
        one.threads.resize(blockDim.x);
        one.warp_shuffles.assign((blockDim.x + WARP - 1) / WARP, Barrier{});
        for (Fiber& fiber : one.threads) fiber.stack = slot->stack.get(), fiber.sanitizer = slot++->sanitizer;
    }
    poison_shared_memory();
    const char* const unused = dynamic_shared_memory() + shared_bytes;
    const size_t unused_bytes = dynamic_shared_capacity() - shared_bytes;
    if (__asan_poison_memory_region) __asan_poison_memory_region(unused, unused_bytes);
    release(&began);
    std::minstd_rand random(first);
    std::vector<int> turns = turns_of(count, order);
    for (bool moved = true; moved && outcome == FINE;) {
        if (order == SHUFFLED) std::shuffle(turns.begin(), turns.end(), random);
        moved = false;
        for (int turn : turns) moved |= advance(blocks[turn], order, random);
    }
    acquire(&ended);
    if (__asan_poison_memory_region) __asan_unpoison_memory_region(unused, unused_bytes);
    for (Block& one : blocks)
        if (one.running && outcome == FINE) outcome = DEADLOCK;
    if (std::any_of(unused, unused + unused_bytes, [](char byte) { return byte != char(POISON); }))
        outcome = SHARED_OVERRUN;
}

}  // namespace

Index thread_index() { return {unsigned(block->current)}; }
void __syncthreads() { wait_at(block->all, int(blockDim.x), true); }

void __nanosleep(unsigned) {
    Fiber& self = block->threads[block->current];
    self.napping = true;
    transfer(self, scheduler);
}

// As on a device, a shuffle meets the warp's other lanes but does not order their memory accesses.
unsigned long long shuffle_bits(unsigned mask, unsigned long long bits, int lane_mask) {
    const int thread = block->current, slot = block->threads[thread].shuffles++ % 2;
    if (mask != ~0u || lane_mask >= WARP) outcome = PARTIAL_MASK;
    block->threads[thread].offered[slot] = bits;
    wait_at(block->warp_shuffles[thread / WARP], WARP, false);
    return block->threads[thread ^ (lane_mask % WARP)].offered[slot];
}

extern "C" int launch(void (*entry)(const unsigned long long*), const unsigned long long* words, unsigned blocks,
                      unsigned threads, size_t shared_bytes, int order, int interleaved) {
    kernel = entry, arguments = words, gridDim = {blocks}, blockDim = {threads}, outcome = FINE;
    if (interleaved) run_together(0, blocks, shared_bytes, Order(order));
    for (unsigned turn = 0; !interleaved && turn < blocks && outcome == FINE; ++turn)
        run_together(order == FORWARD ? turn : blocks - 1 - turn, 1, shared_bytes, Order(order));
    return outcome;
}
