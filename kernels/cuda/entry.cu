// The CUDA entry points, two for each kernel. A team takes one task at a time, so the scratch memory that a launch
// needs follows its grid and not its batch.
#define CMST_TARGET cmst_cuda
#include "team.hpp"
#include "../kernel_list.hpp"

namespace CMST_TARGET {

// Runs the tasks of team number `team_index` out of `teams`, which take the tasks in turn.
template <class Kernel>
CMST_FN void run_tasks(const Team& team, int team_index, int teams, typename Kernel::Task* tasks, int count,
                       char* vectors, char* tables) {
    for (int task = team_index; task < count; task += teams) {
        Arena arena{vectors, tables};
        Kernel kernel(tasks[task], arena);
        kernel.run(team, tasks[task]);
        team.once([] {});  // All threads must be done before the next task lays the scratch memory out anew.
    }
}

// Gives each task to one block, with the vectors in shared memory. The workspace holds each block's tables.
template <class Kernel>
CMST_FN void run_blocks(typename Kernel::Task* tasks, int count, char* workspace, int64 table_bytes) {
    extern __shared__ __align__(16) char shared_memory[];
    char* const tables = workspace + blockIdx.x * table_bytes;
    run_tasks<Kernel>(Team::block(), int(blockIdx.x), int(gridDim.x), tasks, count, shared_memory, tables);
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
    run_tasks<Kernel>(team, group, groups, tasks, count, vectors, tables);
}

// A multiprocessor can hold up to 2,048 threads. Asking that this many fit caps each thread at 96 registers.
constexpr int RESIDENT_THREADS = 640;
// Asking that this many full blocks fit caps each thread of a thread group at 128 registers. Its scratch is in global
// memory, whose latency only more warps can hide.
constexpr int RESIDENT_WIDE_BLOCKS = 2;

#define CMST_ENTRY(name, Kernel)                                                   \
    extern "C" __global__ void __launch_bounds__(RESIDENT_THREADS, 1)              \
        name(Kernel::Task* tasks, int count, char* workspace, int64 table_bytes) { \
        run_blocks<Kernel>(tasks, count, workspace, table_bytes);                  \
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
