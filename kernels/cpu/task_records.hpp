// The tasks of a launch: a table of records, or one record and strides.
#pragma once
#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "dispatch.hpp"

// Throws std::invalid_argument unless the kernel's records have this size.
inline void check_record_bytes(const CpuKernel& kernel, long long bytes) {
    if (bytes != kernel.task_bytes) {
        throw std::invalid_argument("the task records do not match kernel " + std::string(kernel.name));
    }
}

// A kernel with a record for each of its tasks. The records stay the caller's, and the kernel may change them.
class TaskTable {
  public:
    const CpuKernel& kernel;
    const long long count;

    // Throws std::invalid_argument if the kernel's records have another size than `row_bytes`.
    TaskTable(const CpuKernel& own_kernel, void* bytes, long long rows, long long row_bytes)
        : kernel(own_kernel), count(rows), records(static_cast<char*>(bytes)) {
        check_record_bytes(kernel, row_bytes);
    }

    // Returns a size of scratch memory that is enough for each of the tasks.
    ScratchSize largest_scratch() const {
        ScratchSize largest{0, 0};
        for (long long task = 0; task < count; ++task) {
            const ScratchSize size = kernel.measure(record(task));
            largest.vector_bytes = std::max(largest.vector_bytes, size.vector_bytes);
            largest.table_bytes = std::max(largest.table_bytes, size.table_bytes);
        }
        return largest;
    }

    // Runs one thread's part of a task.
    void run(long long task, char* vectors, char* tables, const GroupMember& member) const {
        kernel.run(record(task), vectors, tables, member);
    }

  private:
    char* record(long long task) const { return records + task * kernel.task_bytes; }

    char* records;
};

// Records that differ only in some pointers, each of which moves by a fixed stride from one task to the next.
class StridedRecords {
  public:
    // Where a pointer lies in the record, and how far it moves. Both are in bytes.
    using Stride = std::pair<long long, long long>;

    const long long count;
    const long long record_bytes;

    // The first record stays the caller's. Throws std::invalid_argument if a pointer lies outside it.
    StridedRecords(const void* record, long long bytes, std::vector<Stride> pointer_strides, long long tasks)
        : count(tasks), record_bytes(bytes), first_record(record), strides(std::move(pointer_strides)) {
        for (const Stride& stride : strides) {
            const bool is_inside = 0 <= stride.first && stride.first <= record_bytes - POINTER_BYTES;
            if (!is_inside) throw std::invalid_argument("a stride's pointer lies outside the record");
        }
    }

    void write(long long task, char* record) const {
        std::memcpy(record, first_record, size_t(record_bytes));
        for (const auto& [offset, bytes] : strides) {
            Pointer pointer;
            std::memcpy(&pointer, record + offset, sizeof pointer);
            pointer += Pointer(task * bytes);
            std::memcpy(record + offset, &pointer, sizeof pointer);
        }
    }

  private:
    using Pointer = unsigned long long;
    static constexpr long long POINTER_BYTES = sizeof(Pointer);

    const void* first_record;
    std::vector<Stride> strides;
};

// A kernel with strided records. A thread writes out the record of a task when it takes it, so whatever the kernel
// changes there is lost. For a kernel of packets.hpp, one task is a packet of consecutive records.
class StridedTasks {
  public:
    static constexpr const char* PACKETS_ENDING = "_packets";  // of such a kernel's name

    const CpuKernel& kernel;
    const long long width;  // the records in one task
    const long long count;

    // The kernel's task must be a whole number of the records. Throws std::invalid_argument if it is too long.
    StridedTasks(const CpuKernel& own_kernel, const StridedRecords& own_records)
        : kernel(own_kernel),
          width(kernel.task_bytes / own_records.record_bytes),
          count((own_records.count + width - 1) / width),
          records(own_records) {
        if (kernel.task_bytes > MAX_TASK_BYTES) throw std::invalid_argument("the record is too long for strides");
    }

    // All tasks have the sizes of the first, and so need the same scratch memory.
    ScratchSize largest_scratch() const {
        Task first;
        write(0, first);
        return kernel.measure(first.bytes);
    }

    // Runs one thread's part of a task.
    void run(long long task, char* vectors, char* tables, const GroupMember& member) const {
        Task written;
        write(task, written);
        kernel.run(written.bytes, vectors, tables, member);
    }

  private:
    static constexpr long long MAX_TASK_BYTES = 16384;

    struct Task {
        alignas(long long) char bytes[MAX_TASK_BYTES];
    };

    const StridedRecords& records;

    // The last packet repeats the last record in its spare lanes.
    void write(long long task, Task& written) const {
        for (long long lane = 0; lane < width; ++lane) {
            const long long record = std::min(task * width + lane, records.count - 1);
            records.write(record, written.bytes + lane * records.record_bytes);
        }
    }
};
