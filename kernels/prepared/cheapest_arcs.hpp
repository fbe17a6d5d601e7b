// LG_1 and LG_2 on a matrix that has a row for each tail.
#pragma once
#include "../relaxations/chosen_arc.hpp"

namespace CMST_TARGET {

// Each head keeps to one lane and meets its tails in turn, so no price is stored and no lanes are compared.
// It takes no cuts. drivers/evaluation.hpp says what each public function must do.
class PreparedCheapestArcs {
  public:
    CMST_FN PreparedCheapestArcs(const PreparedTask& task, const EvaluationTask*, Arena& arena)
        : terminals(int(task.size) - 1),
          stride(padded(terminals)),
          tree(arena.vector<ChosenArc>(terminals)),
          potential(arena.vector<double>(stride)),
          min_load(arena.vector<double>(stride)),
          feeder_price(arena.vector<double>(stride)),
          least_price(arena.vector<double>(stride)),
          best_tail(arena.vector<double>(stride)),
          feeder_excess(arena.vector<double>(stride)) {}

    CMST_FN void prepare(const Team&, const Problem&) const {}

    CMST_STAGE RawBound certify(const Team& team, const PreparedTask& task) const {
        team.each(stride, [&](int i) {
            potential[i] = i < terminals ? task.multipliers[i] : 0;
            min_load[i] = i < terminals ? task.loads.demands[i + 1] : 0;
        });
        // The root has a term, so that the sum has the order and the bits of relaxations/dense.hpp.
        const auto constant_term = [&](int node) { return node ? potential[node - 1] * min_load[node - 1] : 0; };
        const double constant = team.sum(terminals + 1, constant_term);
        find_cheapest_arcs(team, task);
        if (!add_feeders(team, int(task.min_branches))) return {infinity<double>()};
        write_tree(team, task);
        return {constant + team.sum(terminals, [&](int i) { return least_price[i]; })};
    }

    CMST_FN void write_subgradient(const Team& team, const Problem& problem, const Usage&, double* subgradient) const {
        write_flow_imbalance(team, problem, tree, subgradient);
    }

    CMST_FN void report(const Team& team, const EvaluationTask& task) const { report_tree(team, task, tree); }
    CMST_FN void eliminate(const Team&, const Problem&, double) const {}
    static CMST_FN double node_price_factor(const Problem& problem) { return 2 * problem.loads.capacity; }
    CMST_FN double load_price() const { return 0; }

  private:
    int terminals;
    int stride;
    // These all have terminal i + 1 at i.
    ChosenArc* tree;        // the solution's arc into it
    double* potential;      // its flow multiplier
    double* min_load;       // of an arc into it
    double* feeder_price;   // of the root's arc into it
    double* least_price;    // of its chosen arc
    double* best_tail;      // of that arc; a double, to share the lanes of the prices
    double* feeder_excess;  // what its feeder costs over that arc, or NaN for a gate and in the padding

    // Finds the cheapest arc into each terminal. Of several, it takes the one from the lowest tail.
    CMST_STAGE void find_cheapest_arcs(const Team& team, const PreparedTask& task) const {
        const PreparedCheapestArcs self = *this;  // a local copy can stay in registers
        const double* const costs = task.costs_by_tail;
        const double capacity = task.loads.capacity;
        team.across<double>(stride, [&](auto at) CMST_LAMBDA {
            // A flow's price is linear in the load, so it is least at an end of the load's range.
            const auto prices_from = [&](int tail, double tail_potential, double max_load) CMST_LAMBDA {
                const auto slope = at.fill(tail_potential) - at.load(self.potential);
                const auto flow_price = smaller(slope * at.load(self.min_load), slope * max_load);
                return at.load(costs + tail * self.stride) + flow_price;
            };
            auto least = prices_from(0, 0, capacity);
            auto best = at.fill(0);
            at.store(self.feeder_price, least);
            for (int tail = 1; tail <= self.terminals; ++tail) {
                const auto price = prices_from(tail, self.potential[tail - 1], capacity - self.min_load[tail - 1]);
                best = choose(price < least, at.fill(tail), best);
                least = smaller(price, least);
            }
            const auto excess = at.load(self.feeder_price) - least;
            at.store(self.feeder_excess, choose(best == 0.0, at.fill(not_a_number<double>()), excess));
            at.store(self.least_price, least);
            at.store(self.best_tail, best);
        });
    }

    // Swaps in the feeders of least excess until there are `min_branches`. Returns false if there are too few.
    CMST_FN bool add_feeders(const Team& team, int min_branches) const {
        int gates = int(team.sum(terminals, [&](int i) { return double(best_tail[i] == 0); }));
        for (; gates < min_branches; ++gates) {
            const auto gate = team.argmin<double>(stride, [&](auto at) CMST_LAMBDA { return at.load(feeder_excess); });
            if (!(gate.value < infinity<double>())) return false;
            team.once([&] {
                best_tail[gate.index] = 0;
                least_price[gate.index] = feeder_price[gate.index];
                feeder_excess[gate.index] = not_a_number<double>();
            });
        }
        return true;
    }

    // Fills `tree` with the chosen arcs, each at the load of its best flow.
    CMST_FN void write_tree(const Team& team, const Problem& problem) const {
        team.each(terminals, [&](int i) {
            const int tail = int(best_tail[i]);
            const double tail_potential = tail ? potential[tail - 1] : 0;
            // An index picks the end of the range, since a CPU cannot predict which it is.
            const double ends[] = {min_load[i], problem.loads.capacity - problem.loads.demands[tail]};
            const double load = ends[tail_potential < potential[i]];
            tree[i] = {tail, /*head=*/i + 1, /*index=*/0, load, /*share=*/1};
        });
    }
};

}  // namespace CMST_TARGET
