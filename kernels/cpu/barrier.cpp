#include <algorithm>

#include "dispatch.hpp"

void Barrier::wait() {
    constexpr int LEAST_SPINS = 500, MOST_SPINS = 200000;
    // Spinning pays while each thread has a core, and only holds the others up when it has not.
    thread_local int spins = MOST_SPINS;
    const unsigned before = passed.load();
    if (arrived.fetch_add(1) + 1 == size) {
        arrived.store(0, std::memory_order_relaxed);
        passed.store(before + 1);
        if (sleepers.load()) {
            const std::lock_guard<std::mutex> lock(mutex);
            awake.notify_all();
        }
        return;
    }
    for (int spin = 0; spin < spins; ++spin)
        if (passed.load(std::memory_order_acquire) != before) {
            spins = std::min(MOST_SPINS, 2 * spins);
            return;
        }
    spins = std::max(LEAST_SPINS, spins - spins / 8);
    std::unique_lock<std::mutex> lock(mutex);
    ++sleepers;
    awake.wait(lock, [&] { return passed.load() != before; });
    --sleepers;
}
