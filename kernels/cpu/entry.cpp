// The CPU entry points. Compiled for each vector level and team, each into the namespace CMST_TARGET.
#include "dispatch.hpp"
#include "team.hpp"

#include "../kernel_list.hpp"

namespace CMST_TARGET {

template <class Kernel> ScratchSize measure(const void* task) {
    Arena arena;
    Kernel(*static_cast<const typename Kernel::Task*>(task), arena);
    return {arena.vector_bytes, arena.table_bytes};
}

template <class Kernel> void run(void* record, char* vectors, char* tables, const Seat& seat) {
    auto& task = *static_cast<typename Kernel::Task*>(record);
    auto copy = task;  // neighbouring records share cache lines with other threads
    auto& own = seat.size > 1 ? task : copy;
    Arena arena{reinterpret_cast<Bits>(vectors), reinterpret_cast<Bits>(tables)};
    Kernel kernel(own, arena);
    kernel.run(Team(seat), own);
    if (!std::is_same_v<typename Kernel::Task, TreeTask> && seat.size == 1) task = copy;
}

#define CMST_ENTRY(name, Kernel) \
    {#name, sizeof(Kernel::Task), std::is_same_v<Team, Crew>, measure<Kernel>, run<Kernel>},
#ifdef CMST_CREW
const CpuKernel kernels[] = {CMST_LIST_KERNELS(CMST_ENTRY){}};
#else
const CpuKernel kernels[] = {CMST_MATRIX_KERNELS(CMST_ENTRY){}};
#endif

}  // namespace CMST_TARGET
