// The extension module's part for set partitioning over branches.
//
// Throughout, `sets` has the columns' sets by [column][word], and `weights` by [cut][node] with `moduli` give residue
// cuts. All arrays that are returned are flat.
#include "binding.hpp"
#include "../columns/listing.hpp"
#include "../columns/neighbours.hpp"
#include "../columns/residue_search.hpp"
#include "../columns/residues.hpp"
#include "../columns/simplex.hpp"

namespace {

using Sets = nb::ndarray<const uint64_t, nb::shape<-1, NodeSet::WORDS>, nb::c_contig, nb::device::cpu>;
using WritableWeights = nb::ndarray<uint16_t, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

const NodeSet* sets_in(const Sets& sets) { return reinterpret_cast<const NodeSet*>(sets.data()); }

template <class T> std::vector<T> copy_of(const Input<T, 1>& array) {
    return {array.data(), array.data() + array.size()};
}

ResidueCuts cuts_of(const Input<uint16_t, 2>& weights, const Input<uint16_t, 1>& moduli) {
    return {int(moduli.size()), int(weights.shape(1)), weights.data(), moduli.data()};
}

// Returns the sets, the costs and the prices of all groups' columns as three arrays.
// It empties the groups as it goes, since they can take much memory.
template <class Column> auto sets_costs_and_prices(std::vector<std::vector<Column>>& groups) {
    size_t count = 0;
    for (const auto& group : groups) count += group.size();
    std::vector<uint64_t> words;
    std::vector<double> costs;
    std::vector<double> prices;
    words.reserve(count * NodeSet::WORDS);
    costs.reserve(count);
    prices.reserve(count);

    for (auto& group : groups) {
        const std::vector<Column> columns = std::move(group);
        for (const Column& column : columns) {
            costs.push_back(column.cost);
            prices.push_back(column.price);
            words.insert(words.end(), column.nodes.words.begin(), column.nodes.words.end());
            words.resize(costs.size() * NodeSet::WORDS);  // pads a short set with zeros
        }
    }
    return std::tuple(to_array(std::move(words)), to_array(std::move(costs)), to_array(std::move(prices)));
}

// Returns the columns' coefficients in the cuts, by [cut][column].
auto residues(Sets sets, Input<uint16_t, 2> weights, Input<uint16_t, 1> moduli) {
    std::vector<int16_t> table(sets.shape(0) * moduli.size());
    {
        Unlocked unlocked;
        const ResidueCuts cuts = cuts_of(weights, moduli);
        cuts.coefficients(sets_in(sets), sets.shape(0), table.data());
    }
    return to_array(std::move(table));
}

// Returns each column's cost less what it earns at these prices.
auto reduced_costs(Sets sets, Input<double, 1> costs, Input<uint16_t, 2> weights, Input<uint16_t, 1> moduli,
                   Input<double, 1> node_prices, Input<double, 1> cut_prices) {
    std::vector<double> reduced = copy_of(costs);
    {
        Unlocked unlocked;
        const ResidueCuts cuts = cuts_of(weights, moduli);
        cuts.reduce(sets_in(sets), reduced.size(), node_prices.data(), cut_prices.data(), reduced.data());
    }
    return to_array(std::move(reduced));
}

double shortfall_of(Sets sets, Input<double, 1> reduced) {
    return shortfall(sets_in(sets), reduced.size(), reduced.data());
}

// Improves each cut against the fractional partition, changing its weights in place. Returns the violations.
// A cut that is flagged in `is_free` may take any weights. In the others, each node takes 0 or its entry of `choices`.
auto improve_cuts(Sets sets, Input<double, 1> values, WritableWeights weights, Input<uint16_t, 1> moduli,
                  Input<uint16_t, 2> choices, Input<bool, 1> is_free, int patience, uint64_t seed) {
    std::vector<double> violations(moduli.size());
    {
        Unlocked unlocked;
        ResidueSearch search(int(weights.shape(1)), sets_in(sets), values.data(), int(values.size()), seed);
        for (size_t cut = 0; cut < violations.size(); ++cut) {
            const uint16_t* const cut_choices = is_free(cut) ? nullptr : &choices(cut, 0);
            violations[cut] = search.improve(&weights(cut, 0), moduli(cut), cut_choices, patience);
        }
    }
    return to_array(std::move(violations));
}

// Returns the programme with an equation for each terminal, and then a row for each cut, scaled by its modulus.
LinearProgramme partitioning_programme(const NodeSet* sets, std::vector<double> costs, const ResidueCuts& cuts,
                                       const double* cut_sides) {
    const int terminals = cuts.size - 1;
    const int columns = int(costs.size());
    LinearProgramme programme{};
    programme.rows = terminals + cuts.count;
    programme.columns = columns;
    programme.equations = terminals;
    programme.costs = std::move(costs);
    programme.matrix.resize(size_t(programme.rows) * columns);

    for (int column = 0; column < columns; ++column)
        sets[column].for_nodes([&](int node) { programme.matrix[size_t(node - 1) * columns + column] = 1; });
    programme.scales.assign(terminals, 1);
    programme.right_sides.assign(terminals, 1);

    cuts.coefficients(sets, columns, programme.matrix.data() + size_t(terminals) * columns);
    for (int cut = 0; cut < cuts.count; ++cut) {
        programme.scales.push_back(cuts.modulus(cut));
        programme.right_sides.push_back(cut_sides[cut]);
    }
    return programme;
}

// Constructs a simplex in the memory that Python provides. `start` has the variables of its first basis.
void start_simplex(Simplex* simplex, Sets sets, Input<double, 1> costs, Input<uint16_t, 2> weights,
                   Input<uint16_t, 1> moduli, Input<double, 1> cut_sides, Input<int, 1> start) {
    Unlocked unlocked;
    const ResidueCuts cuts = cuts_of(weights, moduli);
    LinearProgramme programme = partitioning_programme(sets_in(sets), copy_of(costs), cuts, cut_sides.data());
    const auto shared = std::make_shared<const LinearProgramme>(std::move(programme));
    new (simplex) Simplex(shared, start.data(), int(start.size()));
}

int run_simplex(Simplex& simplex, int64_t max_pivots, double cutoff) { return int(simplex.run(max_pivots, cutoff)); }

// Runs a listing on sets of this type, and returns what `list_branches` does.
template <class Set>
auto run_listing(const PricedPairs& pairs, const CutSets& cut_sets, ListingBudget& budget, int threads) {
    Listing<Set> listing(pairs, cut_sets, budget);
    bool is_complete;
    {
        Unlocked unlocked;
        is_complete = listing.run(threads);
        if (!is_complete) listing.branches.clear();
    }
    return std::tuple(sets_costs_and_prices(listing.branches), is_complete, budget.steps(), budget.forests());
}

// Returns the branches' sets, costs and prices; whether the listing is complete; its steps; and its number of forests.
// It returns no branches if it met a limit, or if `must_stop` said so. PricedPairs and CutSets describe the arrays.
auto list_branches(Input<int, 1> tail_starts, Input<int, 1> heads, Input<double, 1> costs, Input<double, 1> charges,
                   Input<double, 2> prices, Input<double, 2> max_prices, Input<int64_t, 1> loads,
                   Input<int64_t, 1> demands, int64_t capacity, double load_price, Input<bool, 2> inside,
                   Input<double, 2> earnings, int64_t max_steps, int64_t max_forests, int threads,
                   const nb::callable& must_stop) {
    PricedPairs pairs{};
    pairs.size = int(loads.size());
    pairs.layers = int(prices.shape(0));
    pairs.arc_count = int(heads.size());
    pairs.tail_starts = tail_starts.data();
    pairs.heads = heads.data();
    pairs.costs = costs.data();
    pairs.charges = charges.data();
    pairs.loads = loads.data();
    pairs.demands = demands.data();
    pairs.capacity = capacity;
    pairs.load_price = load_price;
    pairs.prices = prices.data();
    pairs.max_prices = max_prices.data();

    const int max_load = pairs.layers - 1;
    const CutSets cut_sets(int(inside.shape(0)), pairs.size, max_load, inside.data(), loads.data(), earnings.data());

    ListingBudget budget(max_steps, max_forests, [&] {
        nb::gil_scoped_acquire locked;
        return nb::cast<bool>(must_stop());
    });

    // Shorter sets save memory and time where the network allows them.
    using ShortSet = SetOf<NodeSet::WORDS / 2>;
    if (pairs.size <= ShortSet::MAX_NODES) return run_listing<ShortSet>(pairs, cut_sets, budget, threads);
    return run_listing<NodeSet>(pairs, cut_sets, budget, threads);
}

// Returns the sets, the costs and the estimated reduced costs of the best columns that a search from the seeds meets.
auto neighbours(const Network& network, Sets seeds, Input<uint16_t, 2> weights, Input<uint16_t, 1> moduli,
                Input<double, 1> node_prices, Input<double, 1> cut_prices, int expansions, size_t wanted) {
    std::vector<std::vector<NeighbourSearch::Column>> groups;
    {
        Unlocked unlocked;
        const ResidueCuts cuts = cuts_of(weights, moduli);
        NeighbourSearch search(network, cuts, node_prices.data(), cut_prices.data());
        groups.push_back(search.run(sets_in(seeds), seeds.shape(0), expansions, wanted));
    }
    return sets_costs_and_prices(groups);
}

}  // namespace

void bind_columns(nb::module_& module) {
    module.def("list_branches", list_branches);
    module.def("neighbours", neighbours);
    module.def("residues", residues);
    module.def("reduced_costs", reduced_costs);
    module.def("shortfall", shortfall_of);
    module.def("improve_cuts", improve_cuts);
    nb::class_<Simplex>(module, "Simplex")
        .def("__init__", start_simplex)
        .def("run", run_simplex, nb::call_guard<Unlocked>())
        .def("without", [](const Simplex& simplex, Input<bool, 1> flags) { return simplex.without(flags.data()); })
        .def_ro("objective", &Simplex::objective)
        .def_ro("pivots", &Simplex::pivots)
        .def("values", [](const Simplex& simplex) { return to_array(simplex.values()); })
        .def("duals", [](const Simplex& simplex) { return to_array(simplex.duals); })
        .def("basis", [](const Simplex& simplex) { return to_array(simplex.basis); });
}
