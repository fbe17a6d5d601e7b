// The extension module: the CPU backend's launcher, and the host loops that Python is too slow for.
// cmst_gpu/_native.pyi declares all that it offers.
//
// The small parts are headers, since every further source file would have to compile nanobind's templates again.
#include "binding.hpp"
#include "construction.hpp"
#include "geometry.hpp"
#include "graphs.hpp"
#include "launching.hpp"

NB_MODULE(_native, module) {
    bind_launching(module);
    bind_geometry(module);
    bind_construction(module);
    bind_graphs(module);
    bind_columns(module);
    bind_local_search(module);
}
