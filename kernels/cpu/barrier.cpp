// How the threads of a group wait for one another.
#include "barrier.hpp"

#include <algorithm>

namespace {

// The limits on how often a thread looks at the barrier before it sleeps.
constexpr int MIN_SPINS = 500;
constexpr int MAX_SPINS = 200000;

}  // namespace

void Barrier::wait() {
    const unsigned current_phase = phase.load();
    const bool is_last = arrived.fetch_add(1) + 1 == size;
    if (is_last) release_all(current_phase);
    else if (!spin_through(current_phase)) sleep_through(current_phase);
}

// Ends the phase, and wakes the threads that sleep.
inline void Barrier::release_all(unsigned current_phase) {
    arrived.store(0, std::memory_order_relaxed);
    phase.store(current_phase + 1);
    if (sleepers.load()) {
        const std::lock_guard<std::mutex> lock(mutex);
        phase_ended.notify_all();
    }
}

// Spins for a while, and returns whether the phase ended in that time.
inline bool Barrier::spin_through(unsigned current_phase) const {
    // Spinning pays while each thread has a core, and only holds the others up when it has not. So a thread spins
    // twice as long after a success, and an eighth less after a failure.
    thread_local int spins = MAX_SPINS;
    for (int spin = 0; spin < spins; ++spin) {
        if (phase.load(std::memory_order_acquire) != current_phase) {
            spins = std::min(MAX_SPINS, 2 * spins);
            return true;
        }
    }
    spins = std::max(MIN_SPINS, spins - spins / 8);
    return false;
}

// Sleeps until the phase has ended.
inline void Barrier::sleep_through(unsigned current_phase) {
    std::unique_lock<std::mutex> lock(mutex);
    ++sleepers;
    phase_ended.wait(lock, [&] { return phase.load() != current_phase; });
    --sleepers;
}
