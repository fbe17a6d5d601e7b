// Gives Python the local search on trees, and the penalty terms of the constraints.
#include <nanobind/stl/shared_ptr.h>

#include "../local_search/terms/cables.hpp"
#include "../local_search/terms/crossings.hpp"
#include "../local_search/terms/degrees.hpp"
#include "../local_search/tree_search.hpp"
#include "binding.hpp"

namespace {

std::vector<int> copy_of(const Input<int, 1>& array) { return {array.data(), array.data() + array.size()}; }

void bind_terms(nb::module_& module) {
    nb::class_<PenaltyTerm>(module, "PenaltyTerm");
    nb::class_<CableTerm, PenaltyTerm>(module, "CableTerm").def(nb::init<std::vector<int64_t>, std::vector<double>>());
    nb::class_<DegreeTerm, PenaltyTerm>(module, "DegreeTerm").def(nb::init<std::vector<int>>());
    nb::class_<CrossingTerm, PenaltyTerm>(module, "CrossingTerm").def(nb::init<std::vector<double>, bool>());
}

// It points into the feeders' costs and the three arrays of listed arcs.
void make_arc_costs(ArcCosts* costs, Input<uint8_t, 2> space, Input<double, 2> feeder_costs, Input<int, 1> starts,
                    Input<int, 1> tails, Input<double, 1> listed_costs, double offset, double penalty) {
    const ArcCosts::Feeders feeders{int(feeder_costs.shape(0)), feeder_costs.data()};
    const ArcCosts::Listed listed{starts.data(), tails.data(), listed_costs.data()};
    new (costs)
        ArcCosts(*reinterpret_cast<const CMST_TARGET::ArcSpace*>(space.data()), feeders, listed, offset, penalty);
}

void make_search(TreeSearch* search, Neighbourhood neighbourhood, const ArcCosts& costs, Input<int64_t, 1> demands,
                 int64_t capacity, bool symmetric, Input<int, 1> parents, Input<int, 1> partner_starts,
                 Input<int, 1> partners, Input<double, 1> scales, Input<double, 1> multipliers,
                 const PenaltyTerms& terms, uint64_t seed) {
    const TreeSearch::Start start{int(demands.size()), capacity,      symmetric,         demands.data(),
                                  parents.data(),      scales.data(), multipliers.data()};
    new (search) TreeSearch(neighbourhood, costs, start, {copy_of(partner_starts), copy_of(partners)}, terms, seed);
}

}  // namespace

void bind_local_search(nb::module_& module) {
    using namespace nb::literals;
    bind_terms(module);
    nb::enum_<Neighbourhood>(module, "Neighbourhood")
        .value("REWIRING", Neighbourhood::REWIRING)
        .value("EDGE_EXCHANGES", Neighbourhood::EDGE_EXCHANGES)
        .value("EJECTION_CHAINS", Neighbourhood::EJECTION_CHAINS)
        .value("LOAD_SHIFTS", Neighbourhood::LOAD_SHIFTS)
        .value("TRIED_EXCHANGES", Neighbourhood::TRIED_EXCHANGES);
    nb::class_<Stage>(module, "Stage")
        .def(nb::init<double, int, double, double, double, double, int, int64_t, double>(), "temperature"_a, "turns"_a,
             "quadratic_weight"_a = 1.0, "linear_weight"_a = 0.0, "multiplier_step"_a = 0.0, "min_excess"_a = 0.0,
             "first_passing_rank"_a = 0, "trials"_a = 0, "violation_share"_a = 0.0);
    nb::class_<ArcCosts>(module, "ArcCosts")
        .def("__init__", make_arc_costs, nb::arg(), nb::arg().noconvert(), nb::arg().noconvert(), nb::arg().noconvert(),
             nb::arg().noconvert(), nb::arg(), nb::arg(), nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>(),
             nb::keep_alive<1, 5>(), nb::keep_alive<1, 6>());
    nb::class_<TreeSearch>(module, "TreeSearch")
        .def("__init__", make_search, nb::keep_alive<1, 3>())
        .def("run_round", &TreeSearch::run_round, nb::call_guard<Unlocked>())
        .def("cool_regions", &TreeSearch::cool_regions, nb::call_guard<Unlocked>())
        .def("result", [](const TreeSearch& search) { return to_array(search.result()); })
        .def("parents", [](const TreeSearch& search) { return to_array(search.parents()); })
        .def("amounts", &TreeSearch::amounts);
}
