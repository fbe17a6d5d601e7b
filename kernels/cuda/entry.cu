// The CUDA entry points. A block takes one task at a time, so scratch memory follows the grid, not the batch.
#define CMST_TARGET cmst_cuda
#include "team.hpp"
#include "../kernel_list.hpp"

namespace CMST_TARGET {

// The first `shared_bytes` of a block's scratch are shared memory: none, the vectors, or the tables too.
template <class Kernel>
CMST_FN void run_tasks(typename Kernel::Task* tasks, int count, char* workspace, int64 vector_bytes, int64 table_bytes,
                       int64 shared_bytes) {
    extern __shared__ __align__(16) char shared_memory[];
    char* const global = workspace + blockIdx.x * (vector_bytes + table_bytes - shared_bytes);
    char* const vectors = shared_bytes ? shared_memory : global;
    char* const tables = shared_bytes == vector_bytes ? global : vectors + vector_bytes;
    for (int task = int(blockIdx.x); task < count; task += int(gridDim.x)) {
        Arena arena{reinterpret_cast<Bits>(vectors), reinterpret_cast<Bits>(tables)};
        Kernel(tasks[task], arena).run(Team{}, tasks[task]);
    }
}

#define CMST_ENTRY(name, Kernel)                                                                                      \
    extern "C" __global__ void __launch_bounds__(MAX_THREADS, 1) name(                                                \
        Kernel::Task* tasks, int count, char* workspace, int64 vector_bytes, int64 table_bytes, int64 shared_bytes) { \
        run_tasks<Kernel>(tasks, count, workspace, vector_bytes, table_bytes, shared_bytes);                          \
    }
CMST_KERNELS(CMST_ENTRY)

}  // namespace CMST_TARGET
