// The CUDA entry points. A team takes one task at a time, so scratch memory follows the grid, not the batch.
#define CMST_TARGET cmst_cuda
#include "team.hpp"
#include "../kernel_list.hpp"

namespace CMST_TARGET {

template <class Kernel>
CMST_FN void run_tasks(const Team& team, typename Kernel::Task* tasks, int first, int count, int step, char* vectors,
                       char* tables) {
    for (int task = first; task < count; task += step) {
        Arena arena{vectors, tables};
        Kernel(tasks[task], arena).run(team, tasks[task]);
        team.once([] {});  // the next task lays the scratch out anew
    }
}

// A block to a task, with the vectors in shared memory.
template <class Kernel>
CMST_FN void run_blocks(typename Kernel::Task* tasks, int count, char* workspace, int64 table_bytes) {
    extern __shared__ __align__(16) char shared_memory[];
    run_tasks<Kernel>(Team::block(), tasks, int(blockIdx.x), count, int(gridDim.x), shared_memory,
                      workspace + blockIdx.x * table_bytes);
}

// A crew of blocks to a task, with all scratch in global memory.
template <class Kernel>
CMST_FN void run_crews(typename Kernel::Task* tasks, int count, char* workspace, int64 table_bytes, int64 vector_bytes,
                       int crews, Meeting* meetings) {
    const int blocks = int(gridDim.x) / crews, crew = int(blockIdx.x) / blocks;
    char* const scratch = workspace + crew * (vector_bytes + table_bytes);
    run_tasks<Kernel>(Team::crew(int(blockIdx.x) - crew * blocks, blocks, meetings + (blocks > 1 ? crew : 0)), tasks,
                      crew, count, crews, scratch, scratch + vector_bytes);
}

// Room for so many threads on a multiprocessor, which has up to 2,048, caps each at 96 registers.
constexpr int RESIDENT_THREADS = 640;

#define CMST_ENTRY(name, Kernel)                                                   \
    extern "C" __global__ void __launch_bounds__(RESIDENT_THREADS, 1)              \
        name(Kernel::Task* tasks, int count, char* workspace, int64 table_bytes) { \
        run_blocks<Kernel>(tasks, count, workspace, table_bytes);                  \
    }
#define CMST_WIDE_ENTRY(name, Kernel)                                                                                  \
    extern "C" __global__ void __launch_bounds__(MAX_THREADS, 1)                                                       \
        name##_wide(Kernel::Task* tasks, int count, char* workspace, int64 table_bytes, int64 vector_bytes, int crews, \
                    Meeting* meetings) {                                                                               \
        run_crews<Kernel>(tasks, count, workspace, table_bytes, vector_bytes, crews, meetings);                        \
    }
CMST_KERNELS(CMST_ENTRY)
CMST_KERNELS(CMST_WIDE_ENTRY)

}  // namespace CMST_TARGET
