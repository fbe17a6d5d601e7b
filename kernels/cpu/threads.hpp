// Shares work among threads that are started for it and end with it.
#pragma once
#include <algorithm>
#include <atomic>
#include <exception>
#include <new>
#include <system_error>
#include <thread>
#include <vector>

// Calls work(thread, started) on up to `threads` threads, of which the caller's is number 0, and waits for them all.
// The system may refuse some. `started` is the number that do run, and those must do all the work without throwing.
template <class F> void on_threads(long long threads, F&& work) {
    std::atomic<long long> started{0};  // stays 0 until the number is known
    std::vector<std::thread> workers;
    workers.reserve(size_t(threads));
    try {
        for (long long thread = 1; thread < threads; ++thread) {
            workers.emplace_back([&, thread] {
                while (!started.load()) std::this_thread::yield();
                work(thread, started.load());
            });
        }
    } catch (const std::system_error&) {
        // A limit on memory or processes allows no more threads.
    } catch (const std::bad_alloc&) {
        // Nor is there memory for the next thread's own state. Those that have started must not be abandoned.
    }
    started.store(static_cast<long long>(workers.size()) + 1);
    work(0, started.load());
    for (auto& worker : workers) worker.join();
}

// Calls job(0) to job(count - 1), each on whichever thread is free.
// If any jobs throw, the exception of the first in that order is thrown again once all have ended.
template <class F> void share_out(int count, int threads, F&& job) {
    std::atomic<int> next{0};
    std::vector<std::exception_ptr> failures(count);
    const int useful_threads = std::max(1, std::min(count, threads));
    on_threads(useful_threads, [&](long long, long long) {
        for (int index = next++; index < count; index = next++) {
            try {
                job(index);
            } catch (...) {
                failures[index] = std::current_exception();
            }
        }
    });
    for (const auto& failure : failures) {
        if (failure) std::rethrow_exception(failure);
    }
}
