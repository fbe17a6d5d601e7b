// Shares work among threads that last as long as it does.
#pragma once
#include <algorithm>
#include <atomic>
#include <exception>
#include <system_error>
#include <thread>
#include <vector>

// Calls work(thread, threads that started) on each. Those that do start must do all the work.
template <class F> void on_threads(long long threads, F&& work) {
    std::atomic<long long> started{0};
    std::vector<std::thread> workers;
    workers.reserve(size_t(threads));
    try {
        for (long long thread = 1; thread < threads; ++thread)
            workers.emplace_back([&, thread] {
                while (!started.load()) std::this_thread::yield();
                work(thread, started.load());
            });
    } catch (const std::system_error&) {
    }
    started.store(static_cast<long long>(workers.size()) + 1);
    work(0, started.load());
    for (auto& worker : workers) worker.join();
}

// Calls job(0) to job(count - 1), each on whichever thread is free. A job's exception is thrown once all have ended.
template <class F> void share_out(int count, int threads, F&& job) {
    std::atomic<int> next{0};
    std::vector<std::exception_ptr> failures(count);
    on_threads(std::max(1, std::min(count, threads)), [&](long long, long long) {
        for (int place; (place = next++) < count;) {
            try {
                job(place);
            } catch (...) {
                failures[place] = std::current_exception();
            }
        }
    });
    for (const auto& failure : failures)
        if (failure) std::rethrow_exception(failure);
}
