// The barrier of a thread group on a CPU.
#pragma once
#include <atomic>
#include <condition_variable>
#include <mutex>

// Makes a group's threads wait for one another. They do so thousands of times a second, so they spin before they sleep.
// The alignment keeps the barriers of different groups on different cache lines.
class alignas(64) Barrier {
  public:
    // Sets the size of the group, before any thread waits.
    void expect(int threads) { size = threads; }

    // Returns once every thread of the group has called it. Each then sees what the others wrote before their calls.
    void wait();

  private:
    void release_all(unsigned current_phase);
    bool spin_through(unsigned current_phase) const;
    void sleep_through(unsigned current_phase);

    int size = 1;
    std::atomic<int> arrived{0};
    std::atomic<int> sleepers{0};
    std::atomic<unsigned> phase{0};  // how often the whole group has passed
    std::mutex mutex;
    std::condition_variable phase_ended;
};
