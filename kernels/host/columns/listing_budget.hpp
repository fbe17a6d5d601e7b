// The limits on the work and the memory of a listing of branches.
#pragma once
#include <atomic>
#include <cstdint>
#include <functional>
#include <utility>

// Counts what all threads of one listing have spent, and now and then asks the caller whether to stop.
//
// Work is counted in tries, each of which is one look at a possible forest. The caller counts in steps: a step is a
// forest that is found, or many that are tried in vain.
class ListingBudget {
  public:
    static constexpr int TRIES_PER_STEP = 40;
    static constexpr int TRIES_PER_REPORT = 1 << 21;  // how often a job reports its tries, and `must_stop` is asked

    // `must_stop` may be called on any thread of the listing.
    ListingBudget(int64_t max_steps, int64_t given_max_forests, std::function<bool()> given_must_stop)
        : max_tries(max_steps * TRIES_PER_STEP),
          max_forests(given_max_forests),
          forests_left(given_max_forests),
          must_stop(std::move(given_must_stop)) {}

    int64_t tries() const { return reported_tries; }
    int64_t steps() const { return reported_tries / TRIES_PER_STEP; }
    int64_t forests() const { return max_forests - forests_left; }

    // Returns whether the listing must end, counting the tries that the asking job has not yet reported.
    bool is_spent(int64_t unreported_tries = 0) const {
        return reported_tries + unreported_tries > max_tries || forests_left < 0;
    }

    // Adds to the tries. It passes on whatever `must_stop` throws.
    void report_tries(int64_t count) {
        const int64_t before = reported_tries.fetch_add(count);
        const int64_t after = before + count;
        if (after / TRIES_PER_REPORT > before / TRIES_PER_REPORT) ask_whether_to_stop();
    }

    void report_forests(int64_t count) { forests_left -= count; }

  private:
    int64_t max_tries;
    int64_t max_forests;
    std::atomic<int64_t> reported_tries{0};
    std::atomic<int64_t> forests_left;
    std::function<bool()> must_stop;

    // Makes the budget count as spent on all threads.
    void stop() { forests_left = -1; }

    void ask_whether_to_stop() {
        try {
            if (must_stop()) stop();
        } catch (...) {  // such as Ctrl-C
            stop();
            throw;
        }
    }
};
