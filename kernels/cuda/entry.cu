// The CUDA entry points, two for each kernel. A team takes one task at a time, so the scratch memory that a launch
// needs follows its grid and not its batch.
#define CMST_TARGET cmst_cuda
#include "team.hpp"
#include "../kernel_list.hpp"

namespace CMST_TARGET {

// Runs one task. All the team's threads are done when it returns, so the next can lay the scratch memory out anew.
template <class Kernel>
CMST_FN void run_task(const Team& team, typename Kernel::Task& task, char* vectors, char* tables) {
    Arena arena{vectors, tables};
    Kernel kernel(task, arena);
    kernel.run(team, task);
    team.once([] {});
}

// Gives each task to one block, with the vectors in shared memory. The workspace holds each block's tables.
// Tasks differ in length, so a block that has ended one takes the next that waits. `ended` counts those that have
// ended. It must start as 0, and the last task wraps it round to 0.
template <class Kernel>
CMST_FN void run_blocks(typename Kernel::Task* tasks, int count, char* workspace, int64 table_bytes, unsigned* ended) {
    extern __shared__ __align__(16) char shared_memory[];
    __shared__ int next_task;
    char* const tables = workspace + blockIdx.x * table_bytes;
    const Team team = Team::block();
    for (int task = int(blockIdx.x); task < count; task = next_task) {
        run_task<Kernel>(team, tasks[task], shared_memory, tables);
        team.once([&] { next_task = int(gridDim.x + atomicInc(ended, unsigned(count - 1))); });
    }
}

// Divides the grid into thread groups, and gives each task to one. The workspace holds each group's vectors and tables.
// `states` has an entry for each group, unless a group is only one block.
template <class Kernel>
CMST_FN void run_groups(typename Kernel::Task* tasks, int count, char* workspace, int64 table_bytes, int64 vector_bytes,
                        int groups, GroupState* states) {
    const int group_blocks = int(gridDim.x) / groups;
    const int group = int(blockIdx.x) / group_blocks;
    const int block_rank = int(blockIdx.x) - group * group_blocks;
    GroupState* const state = states + (group_blocks > 1 ? group : 0);
    const Team team = Team::thread_group(block_rank, group_blocks, state);

    char* const vectors = workspace + group * (vector_bytes + table_bytes);
    char* const tables = vectors + vector_bytes;
    for (int task = group; task < count; task += groups) run_task<Kernel>(team, tasks[task], vectors, tables);
}

// A multiprocessor can hold up to 2,048 threads. Asking that this many fit caps each thread at 96 registers.
constexpr int RESIDENT_THREADS = 640;
// Asking that this many full blocks fit caps each thread of a thread group at 128 registers. Its scratch is in global
// memory, whose latency only more warps can hide.
constexpr int RESIDENT_WIDE_BLOCKS = 2;

#define CMST_ENTRY(name, Kernel)                                                                    \
    extern "C" __global__ void __launch_bounds__(RESIDENT_THREADS, 1)                               \
        name(Kernel::Task* tasks, int count, char* workspace, int64 table_bytes, unsigned* ended) { \
        run_blocks<Kernel>(tasks, count, workspace, table_bytes, ended);                            \
    }
#define CMST_WIDE_ENTRY(name, Kernel)                                                                       \
    extern "C" __global__ void __launch_bounds__(MAX_THREADS, RESIDENT_WIDE_BLOCKS)                         \
        name##_wide(Kernel::Task* tasks, int count, char* workspace, int64 table_bytes, int64 vector_bytes, \
                    int groups, GroupState* states) {                                                       \
        run_groups<Kernel>(tasks, count, workspace, table_bytes, vector_bytes, groups, states);             \
    }

// backends/cuda_source.py replaces these two lines by the entry points that it wants.
CMST_KERNELS(CMST_ENTRY)
CMST_KERNELS(CMST_WIDE_ENTRY)

}  // namespace CMST_TARGET
