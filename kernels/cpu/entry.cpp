// The CPU entry points. Compiled once per vector level, each into the namespace CMST_TARGET.
#include "dispatch.hpp"
#include "team.hpp"

#include "../kernel_list.hpp"

namespace CMST_TARGET {

template <class Kernel> ScratchSize measure(const void* task) {
    Arena arena;
    Kernel(*static_cast<const typename Kernel::Task*>(task), arena);
    return {arena.vector_bytes, arena.table_bytes};
}

template <class Kernel> void run(void* record, char* vectors, char* tables) {
    auto& task = *static_cast<typename Kernel::Task*>(record);
    auto own = task;  // neighbouring records share cache lines with other threads
    Arena arena{reinterpret_cast<Bits>(vectors), reinterpret_cast<Bits>(tables)};
    Kernel(own, arena).run(Team{}, own);
    if constexpr (std::is_same_v<typename Kernel::Task, Problem>) task = own;
}

#define CMST_ENTRY(name, Kernel) {#name, sizeof(Kernel::Task), measure<Kernel>, run<Kernel>},
const CpuKernel kernels[] = {CMST_KERNELS(CMST_ENTRY){}};

}  // namespace CMST_TARGET
