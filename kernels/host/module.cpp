// The extension module: the CPU backend's launcher, and the host loops that Python is too slow for.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <map>

#include "../cpu/runner.hpp"
#include "../tasks.hpp"
#include "annealing.hpp"
#include "greedy.hpp"
#include "layout.hpp"
#include "separation.hpp"

namespace nb = nanobind;
using namespace CMST_TARGET;

namespace {

template <class T, int dimensions>
using Input = nb::ndarray<const T, nb::ndim<dimensions>, nb::c_contig, nb::device::cpu>;
using Table = nb::ndarray<double, nb::ndim<2>, nb::c_contig, nb::device::cpu>;
using Records = nb::ndarray<uint8_t, nb::ndim<2>, nb::c_contig, nb::device::cpu>;
using Unlocked = nb::gil_scoped_release;

template <class T> auto to_array(std::vector<T> values) {
    auto* kept = new std::vector<T>(std::move(values));
    kept->reserve(1);
    nb::capsule owner(kept, [](void* vector) noexcept { delete static_cast<std::vector<T>*>(vector); });
    return nb::ndarray<nb::numpy, T, nb::ndim<1>>(kept->data(), {kept->size()}, owner);
}

TaskTable task_table(const std::string& level, const std::string& kernel, Records& tasks) {
    return {level, kernel, tasks.data(), int64(tasks.shape(0)), int64(tasks.shape(1))};
}

auto blend_primal(Input<int64_t, 1> keys, Input<double, 1> weights, Input<int64_t, 2> trail, Input<float, 2> shares,
                  double averaging, int64_t solutions_before) {
    Primal primal;
    {
        Unlocked unlocked;
        PrimalSum sum(keys.size() + trail.size());
        const size_t slots = trail.shape(1);
        double remaining = 1;
        for (size_t iteration = trail.shape(0); iteration-- > 0;) {
            const double weight = std::max(averaging, 1 / double(solutions_before + int64_t(iteration) + 1));
            for (size_t i = iteration * slots; i < (iteration + 1) * slots && shares.data()[i] > 0; ++i)
                sum.add(trail.data()[i], remaining * weight * shares.data()[i]);
            remaining *= 1 - weight;
        }
        for (size_t i = 0; i < keys.size(); ++i) sum.add(keys.data()[i], remaining * weights.data()[i]);
        primal = sum.heavier_than(5e-4);
    }
    return std::pair(to_array(std::move(primal.keys)), to_array(std::move(primal.weights)));
}

// Returns cut records, flat and with the family left at 0, and their violations.
auto separate_sets(Input<int64_t, 1> keys, Input<double, 1> weights, Input<int64_t, 1> demands, int64_t capacity,
                   Input<int64_t, 1> loads, Input<int64_t, 2> ratios, Input<int64_t, 2> active, Input<int64_t, 2> pool,
                   int seeds, int most_nodes, size_t count, float least, uint64_t seed) {
    std::vector<int64_t> records;
    std::vector<double> violations;
    {
        Unlocked unlocked;
        const int ratio_count = int(ratios.shape(0));
        Separator separator({int(demands.size()), demands.data(), capacity, loads.data(), ratios.data(), ratio_count},
                            keys.data(), weights.data(), keys.size(), seed);
        std::map<std::pair<int64_t, int64_t>, int> ratio_index;
        for (int r = 0; r < ratio_count; ++r) ratio_index[{ratios(r, 0), ratios(r, 1)}] = r;
        const auto for_cuts = [&](const Input<int64_t, 2>& cuts, auto&& visit) {
            for (size_t cut = 0; cut < cuts.shape(0); ++cut) {
                const auto ratio = ratio_index.find({cuts(cut, FIRST), cuts(cut, SECOND)});
                if (ratio != ratio_index.end())
                    visit(reinterpret_cast<const uint64_t*>(&cuts(cut, MEMBERS)), ratio->second);
            }
        };
        for_cuts(active, [&](auto members, int ratio) { separator.exclude(members, ratio); });
        for_cuts(pool, [&](auto members, int ratio) { separator.start_from(members, ratio, false); });
        for_cuts(active, [&](auto members, int ratio) { separator.start_from(members, ratio, true); });
        separator.grow_sets(seeds, most_nodes);
        for (const SetCut& cut : separator.best_cuts(count, least)) {
            const int64_t a = ratios(cut.ratio, 0), b = ratios(cut.ratio, 1);
            records.insert(records.end(), {0, a, b, 1, cut.rhs, b});
            records.insert(records.end(), cut.members.begin(), cut.members.end());
            violations.push_back(cut.violation);
        }
    }
    return std::pair(to_array(std::move(records)), to_array(std::move(violations)));
}

std::vector<int> span_parts(const Network& network, const int* labels) {
    PartSpanner spanner(network);
    for (const auto& nodes : parts_of(labels, network.size))
        if (!nodes.empty()) spanner.span(nodes);
    return spanner.parent;
}

// One run for each row of the fixings. Returns their trees, flat.
auto greedy_trees(const Network& guide, const Network& network, Input<double, 1> weights, bool from_root,
                  Input<int, 3> required, Input<int, 3> forbidden, Input<int, 1> inhibited) {
    std::vector<int> trees;
    {
        Unlocked unlocked;
        const int required_count = int(required.shape(1)), forbidden_count = int(forbidden.shape(1));
        for (size_t run = 0; run < inhibited.size(); ++run) {
            Greedy greedy(
                guide, {weights.data(), from_root, required.data() + 2 * run * required_count,
                        forbidden.data() + 2 * run * forbidden_count, required_count, forbidden_count, inhibited(run)});
            const auto parent = span_parts(network, greedy.run().data());
            trees.insert(trees.end(), parent.begin(), parent.end());
        }
    }
    return to_array(std::move(trees));
}

}  // namespace

NB_MODULE(_native, module) {
    module.def("vector_levels", [] {
        std::vector<std::string> names;
        for (const auto& level : vector_levels()) names.push_back(level.first);
        return names;
    });
    module.def("run",
               [](const std::string& level, const std::string& kernel, Records tasks, int threads, int64 memory) {
                   Unlocked unlocked;
                   task_table(level, kernel, tasks).run(threads, memory);
               });
    module.def("scratch_bytes", [](const std::string& kernel, Records tasks) {
        const ScratchSize size = task_table("baseline", kernel, tasks).largest_scratch();
        return std::pair(size.vector_bytes, size.table_bytes);
    });
    module.def(
        "address",
        [](nb::ndarray<nb::ro, nb::c_contig, nb::device::cpu> array) {
            return reinterpret_cast<uintptr_t>(array.data());
        },
        nb::arg().noconvert());
    module.def("lay_out", [](Input<double, 2> costs, int root, Table padded, Table extremes) {
        const int size = int(costs.shape(0));
        const Survey survey = lay_out(costs.data(), size, root, padded.data(), int64_t(padded.shape(1)),
                                      extremes.data(), extremes.data() + size);
        return std::pair(survey.integral, survey.symmetric);
    });
    module.def("blend_primal", blend_primal);
    module.def("separate_sets", separate_sets);

    nb::class_<Network>(module, "Network")
        .def(
            "__init__",
            [](Network* network, Input<double, 2> costs, Input<int64_t, 1> demands, int64_t capacity, bool symmetric,
               double penalty) {
                new (network) Network{int(demands.size()),
                                      int64_t(costs.shape(1)),
                                      costs.data(),
                                      demands.data(),
                                      capacity,
                                      symmetric,
                                      penalty};
            },
            nb::arg().noconvert(), nb::arg().noconvert(), nb::arg(), nb::arg(), nb::arg(), nb::keep_alive<1, 2>(),
            nb::keep_alive<1, 3>());
    module.def("span_parts", [](const Network& network, Input<int, 1> labels) {
        return to_array(span_parts(network, labels.data()));
    });
    module.def("part_cost",
               [](const Network& network, const std::vector<int>& nodes) { return PartSpanner(network).span(nodes); });
    module.def("greedy_trees", greedy_trees);
    nb::class_<Annealer>(module, "Annealer")
        .def(
            "__init__",
            [](Annealer* annealer, const Network& network, Input<int, 2> neighbours, uint64_t seed) {
                new (annealer) Annealer(network, neighbours.data(), int(neighbours.shape(1)), seed);
            },
            nb::keep_alive<1, 2>())
        .def("start", [](Annealer& annealer, Input<int, 1> labels) { annealer.start(labels.data()); })
        .def("cool", &Annealer::cool, nb::call_guard<Unlocked>())
        .def("best", [](const Annealer& annealer) { return to_array(annealer.best); });
}
