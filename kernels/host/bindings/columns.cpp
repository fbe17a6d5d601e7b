// The extension module's part for set partitioning over branches.
#include "binding.hpp"
#include "../columns/listing.hpp"
#include "../columns/neighbours.hpp"
#include "../columns/residue_search.hpp"
#include "../columns/residues.hpp"
#include "../columns/simplex.hpp"

namespace {

using Sets = nb::ndarray<const uint64_t, nb::shape<-1, NodeSet::WORDS>, nb::c_contig, nb::device::cpu>;
using Weights = nb::ndarray<uint16_t, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

const NodeSet* sets_in(const Sets& sets) { return reinterpret_cast<const NodeSet*>(sets.data()); }

template <class T> std::vector<T> copy_of(const Input<T, 1>& array) {
    return {array.data(), array.data() + array.size()};
}

ResidueCuts cuts_of(const Input<uint16_t, 2>& weights, const Input<uint16_t, 1>& moduli) {
    return {int(moduli.size()), int(weights.shape(1)), weights.data(), moduli.data()};
}

// It empties the groups as it goes, since they can take much memory.
template <class Column> auto sets_costs_and_prices(std::vector<std::vector<Column>>& groups) {
    size_t count = 0, place = 0;
    for (const auto& group : groups) count += group.size();
    std::vector<uint64_t> words;
    std::vector<double> costs, prices;
    words.reserve(count * NodeSet::WORDS), costs.reserve(count), prices.reserve(count);
    for (auto& group : groups)
        for (const Column& column : std::vector<Column>(std::move(group))) {
            words.insert(words.end(), column.nodes.words.begin(), column.nodes.words.end());
            words.resize(++place * NodeSet::WORDS);
            costs.push_back(column.cost), prices.push_back(column.price);
        }
    return std::tuple(to_array(std::move(words)), to_array(std::move(costs)), to_array(std::move(prices)));
}

auto residues(Sets sets, Input<uint16_t, 2> weights, Input<uint16_t, 1> moduli) {
    std::vector<int16_t> table(sets.shape(0) * moduli.size());
    {
        Unlocked unlocked;
        cuts_of(weights, moduli).coefficients(sets_in(sets), sets.shape(0), table.data());
    }
    return to_array(std::move(table));
}

auto reduced_costs(Sets sets, Input<double, 1> costs, Input<uint16_t, 2> weights, Input<uint16_t, 1> moduli,
                   Input<double, 1> node_prices, Input<double, 1> cut_prices) {
    std::vector<double> reduced = copy_of(costs);
    {
        Unlocked unlocked;
        cuts_of(weights, moduli)
            .reduce(sets_in(sets), reduced.size(), node_prices.data(), cut_prices.data(), reduced.data());
    }
    return to_array(std::move(reduced));
}

// Changes each row of weights in place, and returns the violations.
auto improve_cuts(Sets sets, Input<double, 1> values, Weights weights, Input<uint16_t, 1> moduli,
                  Input<uint16_t, 2> choices, Input<bool, 1> free, int patience, uint64_t seed) {
    std::vector<double> violations(moduli.size());
    {
        Unlocked unlocked;
        ResidueSearch search(int(weights.shape(1)), sets_in(sets), values.data(), int(values.size()), seed);
        for (size_t cut = 0; cut < violations.size(); ++cut)
            violations[cut] =
                search.improve(&weights(cut, 0), moduli(cut), free(cut) ? nullptr : &choices(cut, 0), patience);
    }
    return to_array(std::move(violations));
}

// A row for each terminal, and then one for each cut.
void start_simplex(Simplex* simplex, Sets sets, Input<double, 1> costs, Input<uint16_t, 2> weights,
                   Input<uint16_t, 1> moduli, Input<double, 1> cut_sides, Input<int, 1> start) {
    Unlocked unlocked;
    const int terminals = int(weights.shape(1)) - 1, rows = terminals + int(moduli.size()), columns = int(costs.size());
    const std::vector<double> ones(terminals, 1);
    LinearProgramme programme{rows, columns, terminals,     std::vector<int16_t>(size_t(rows) * columns),
                              ones, ones,    copy_of(costs)};
    for (int column = 0; column < columns; ++column)
        sets_in(sets)[column].for_nodes([&](int node) { programme.matrix[size_t(node - 1) * columns + column] = 1; });
    cuts_of(weights, moduli)
        .coefficients(sets_in(sets), columns, programme.matrix.data() + size_t(terminals) * columns);
    programme.scales.insert(programme.scales.end(), moduli.data(), moduli.data() + moduli.size());
    programme.right_sides.insert(programme.right_sides.end(), cut_sides.data(), cut_sides.data() + cut_sides.size());
    new (simplex)
        Simplex(std::make_shared<const LinearProgramme>(std::move(programme)), start.data(), int(start.size()));
}

// Returns the branches, of which there are none if it met a limit; whether it met none; its steps; and its forests.
template <class Set>
auto listed(const PricedPairs& pairs, const CutSets& cut_sets, int64_t most_steps, int64_t most_forests, int threads,
            const nb::callable& must_stop) {
    Listing<Set> listing(pairs, cut_sets, most_steps, most_forests);
    bool whole;
    {
        Unlocked unlocked;
        whole = listing.run(threads, [&] {
            nb::gil_scoped_acquire locked;
            return nb::cast<bool>(must_stop());
        });
        if (!whole) listing.branches.clear();
    }
    return std::tuple(sets_costs_and_prices(listing.branches), whole, listing.steps(),
                      most_forests - listing.spare_forests());
}

auto list_branches(Input<int, 1> tail_starts, Input<int, 1> heads, Input<double, 1> costs, Input<double, 1> charges,
                   Input<double, 2> prices, Input<double, 2> rooms, Input<int64_t, 1> loads, Input<int64_t, 1> demands,
                   int64_t capacity, double load_price, Input<bool, 2> inside, Input<double, 2> earnings,
                   int64_t most_steps, int64_t most_forests, int threads, const nb::callable& must_stop) {
    using Short = SetOf<NodeSet::WORDS / 2>;
    const int size = int(loads.size()), layers = int(prices.shape(0));
    const PricedPairs pairs{size,         layers,         int(heads.size()), tail_starts.data(), heads.data(),
                            costs.data(), charges.data(), loads.data(),      demands.data(),     capacity,
                            load_price,   prices.data(),  rooms.data()};
    const CutSets cut_sets(int(inside.shape(0)), size, layers - 1, inside.data(), loads.data(), earnings.data());
    const auto list = size <= Short::MOST_NODES ? listed<Short> : listed<NodeSet>;
    return list(pairs, cut_sets, most_steps, most_forests, threads, must_stop);
}

auto neighbours(const Network& network, Sets seeds, Input<uint16_t, 2> weights, Input<uint16_t, 1> moduli,
                Input<double, 1> node_prices, Input<double, 1> cut_prices, int expansions, size_t wanted) {
    std::vector<std::vector<NeighbourSearch::Column>> found(1);
    {
        Unlocked unlocked;
        const ResidueCuts cuts = cuts_of(weights, moduli);
        found[0] = NeighbourSearch(network, cuts, node_prices.data(), cut_prices.data())
                       .run(sets_in(seeds), seeds.shape(0), expansions, wanted);
    }
    return sets_costs_and_prices(found);
}

}  // namespace

void bind_columns(nb::module_& module) {
    module.def("list_branches", list_branches);
    module.def("neighbours", neighbours);
    module.def("residues", residues);
    module.def("reduced_costs", reduced_costs);
    module.def("shortfall", [](Sets sets, Input<double, 1> reduced) {
        return shortfall(sets_in(sets), reduced.size(), reduced.data());
    });
    module.def("improve_cuts", improve_cuts);
    nb::class_<Simplex>(module, "Simplex")
        .def("__init__", start_simplex)
        .def(
            "run", [](Simplex& simplex, int64_t pivots, double cutoff) { return int(simplex.run(pivots, cutoff)); },
            nb::call_guard<Unlocked>())
        .def("without", [](const Simplex& simplex, Input<bool, 1> barred) { return simplex.without(barred.data()); })
        .def_ro("objective", &Simplex::objective)
        .def_ro("pivots", &Simplex::pivots)
        .def("values", [](const Simplex& simplex) { return to_array(simplex.values()); })
        .def("duals", [](const Simplex& simplex) { return to_array(simplex.duals); })
        .def("basis", [](const Simplex& simplex) { return to_array(simplex.basis); });
}
