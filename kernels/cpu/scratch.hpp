// Allocates the scratch memory of the kernels on a CPU.
#pragma once
#include <sys/mman.h>

#include <memory>

#include "dispatch.hpp"

// The uninitialised memory for one task at a time: its vectors, and then its tables.
class TaskScratch {
  public:
    explicit TaskScratch(const ScratchSize& size)
        : memory(new char[size_t(bytes_for(size))]), vector_bytes(size.vector_bytes) {
        ask_for_huge_pages(size_t(bytes_for(size)));
    }

    // Returns how much is allocated for this size.
    static long long bytes_for(const ScratchSize& size) { return size.vector_bytes + size.table_bytes + ALIGNMENT; }

    char* vectors() const { return memory.get() + bytes_to_boundary(ALIGNMENT); }
    char* tables() const { return vectors() + vector_bytes; }

  private:
    static constexpr int ALIGNMENT = 64;  // bytes: a cache line, and the widest vector
    static constexpr size_t HUGE_PAGE_BYTES = 2 << 20;

    // Returns the distance from the start of the memory to the next multiple of `alignment` after it.
    size_t bytes_to_boundary(size_t alignment) const {
        return alignment - reinterpret_cast<size_t>(memory.get()) % alignment;
    }

    // Touching a large table for the first time in small pages costs more than solving on it.
    void ask_for_huge_pages([[maybe_unused]] size_t bytes) const {
#ifdef MADV_HUGEPAGE
        if (bytes <= 2 * HUGE_PAGE_BYTES) return;
        const size_t skipped = bytes_to_boundary(HUGE_PAGE_BYTES);
        const size_t whole_pages = (bytes - skipped) / HUGE_PAGE_BYTES;
        madvise(memory.get() + skipped, whole_pages * HUGE_PAGE_BYTES, MADV_HUGEPAGE);
#endif
    }

    std::unique_ptr<char[]> memory;
    long long vector_bytes;
};
