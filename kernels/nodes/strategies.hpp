// The branching strategies, which score the splits of a search node by its mean solution.
//
// A value between 0 and 1 has a *balance*, which is its distance from the nearer of the two. A split on a well
// balanced value moves the solution in both children.
#pragma once
#include "mean_arcs.hpp"
#include "split_set.hpp"

namespace CMST_TARGET {

// A split, with a score that ranks it among those of its own strategy. The highest is the best.
struct Proposal {
    double score;  // or -inf, if the split is not worth making
    Split split;
};

// Returns how many allowed arcs enter the terminal.
CMST_FN int parent_count(const NodeTask& task, int head) {
    const int* const starts = task.node.allowed.head_starts;
    return starts[head + 1] - starts[head];
}

// Returns the split on the allowed arc with this index.
CMST_FN Split split_on_arc(const NodeTask& task, int arc) {
    const ArcList& arcs = task.node.allowed;
    Split split{};
    split.kind = ON_ARC;
    split.tail = arcs.tails[arc];
    split.root = arcs.roots ? arcs.roots[arc] : 0;
    split.head = arcs.heads[arc];
    return split;
}

// Each strategy has numbered candidates, which different threads may score at once.
class Strategies {
  public:
    MeanArcs mean;

    CMST_FN Strategies(const ProposalTask& task, Arena& arena)
        : mean(task, arena), load_weights(arena.table<double>(task.size, task.layers)) {}

    // Returns the most candidates that any strategy has.
    static CMST_FN int64 max_candidates(const ProposalTask& task) {
        return greater(greater(task.node.mean_count, task.node.cuts.set_count + 1), task.size);
    }

    // The candidates of sets are the node's set cuts, and after them the set of all terminals, which the feeders
    // enter. Those of loads are the terminals, and those of arcs and edges are the pairs of the mean.
    CMST_FN int candidate_count(const ProposalTask& task, int strategy) const {
        if (strategy == ON_SET) return int(task.node.cuts.set_count) + 1;
        if (strategy == ON_LOAD) return task.layers > 1 ? int(task.size) - 1 : 0;
        return mean.pairs;
    }

    CMST_FN Proposal propose(const ProposalTask& task, int strategy, int candidate) const {
        if (strategy == ON_SET) return on_set(task, candidate);
        if (strategy == ON_LOAD) return on_load(task, candidate + 1);
        if (mean.arcs[candidate] == NO_ARC) return none();
        return strategy == ON_EDGE ? on_edge(task, candidate) : on_arc(task, candidate);
    }

  private:
    static constexpr int ARCS_INTO_UNJOINED_PAIR = 2;  // and one fewer if the tree has the edge between the two

    double* load_weights;  // [head][load]

    static CMST_FN Proposal none() { return {-infinity<double>(), Split{}}; }
    static CMST_FN double balance_of(double value) { return 0.5 - magnitude(value - 0.5); }

    // Prefers the arcs whose use is nearest to a half.
    CMST_FN Proposal on_arc(const ProposalTask& task, int leader) const {
        const Split split = split_on_arc(task, mean.arcs[leader]);
        const double balance = balance_of(mean.use[leader]);
        if (balance <= task.min_balance || parent_count(task, int(split.head)) == 1) return none();
        return {balance, split};
    }

    // Prefers costly edges, since deciding one moves the most cost.
    CMST_FN Proposal on_edge(const ProposalTask& task, int leader) const {
        const ArcList& arcs = task.node.allowed;
        const int arc = mean.arcs[leader];
        const int tail = arcs.tails[arc];
        const int head = arcs.heads[arc];
        if (tail == 0) {  // An edge at a root has only one direction.
            Proposal feeder = on_arc(task, leader);
            feeder.score *= square_root(arcs.costs[arc] + task.cost_offset);
            return feeder;
        }

        double use = mean.use[leader];
        double cost = arcs.costs[arc];
        bool uses_reverse = false;
        mean.for_arcs_into(tail, [&](int other) {
            if (arcs.tails[mean.arcs[other]] != head) return;
            uses_reverse = true;
            use += mean.use[other];
            cost = lesser(arcs.costs[mean.arcs[other]], cost);
        });
        const bool reverse_stands_for_both = uses_reverse && head < tail;
        const double balance = balance_of(use);
        if (balance <= task.min_balance || reverse_stands_for_both) return none();

        Split split{};
        split.kind = ON_EDGE;
        split.tail = lesser(tail, head);
        split.head = greater(tail, head);
        split.entering = ARCS_INTO_UNJOINED_PAIR;
        split.mean_entering = ARCS_INTO_UNJOINED_PAIR - use;
        return {balance * square_root(cost + task.cost_offset), split};
    }

    // Prefers the sets whose cuts have a high price.
    CMST_FN Proposal on_set(const ProposalTask& task, int candidate) const {
        Split split{};
        split.kind = ON_SET;
        split.cut = candidate < task.node.cuts.set_count ? candidate : ALL_TERMINALS;
        const SplitSet set(task, split);
        const double price = price_of(task, int(split.cut));
        // A set with no price is not worth a pass over its arcs. A split on a pair would be one on its edge.
        if (price <= 0 || set.size() <= 2) return none();

        const double entering = use_entering(task, int(split.cut));
        const double balance = balance_of(entering - double(int64(entering)));
        // Every tree has at least one arc into each set.
        if (balance <= task.min_balance || entering <= 1) return none();
        split.entering = int64(entering) + 1;
        split.mean_entering = entering;
        return {balance * square_root(price), split};
    }

    // Returns a set cut's price. All terminals count as having the highest of those, and at least 1.
    static CMST_FN double price_of(const ProposalTask& task, int cut) {
        const double* const prices = task.node.multipliers + task.node_rows;
        if (cut != ALL_TERMINALS) return prices[cut];
        double highest = 1;
        for (int other = 0; other < task.node.cuts.set_count; ++other) highest = greater(prices[other], highest);
        return highest;
    }

    // Returns the total use of the arcs into a cut's set, or into all terminals.
    CMST_FN double use_entering(const ProposalTask& task, int cut) const {
        const int* const tails = task.node.allowed.tails;
        double total = 0;
        if (cut == ALL_TERMINALS) {
            for (int pair = 0; pair < mean.pairs; ++pair)
                if (mean.arcs[pair] != NO_ARC && tails[mean.arcs[pair]] == 0) total += mean.use[pair];
            return total;
        }
        const int* const members = cut_members(task.node.cuts, cut);
        const int size = cut_size(task.node.cuts, cut);
        for (int member = 0; member < size; ++member) {
            mean.for_arcs_into(members[member], [&](int leader) {
                const int tail = tails[mean.arcs[leader]];
                const int place = first_not(size, [&](int i) { return members[i] < tail; });
                if (place == size || members[place] != tail) total += mean.use[leader];
            });
        }
        return total;
    }

    // Prefers the terminals whose load is spread the widest. The mean load lies between the two children.
    CMST_FN Proposal on_load(const ProposalTask& task, int head) const {
        const int layers = int(task.layers);
        double* const at_most = load_weights + int64(head) * layers;
        const double total = weigh_live_loads(task, head, at_most);
        if (total <= 0) return none();

        double weight_so_far = 0;
        double mean_load = 0;
        double spread = 0;
        for (int load = 0; load < layers; ++load) {
            mean_load += load * at_most[load] / total;
            weight_so_far += at_most[load];
            at_most[load] = weight_so_far / total;
            spread += balance_of(at_most[load]);
        }

        Split split{};
        split.kind = ON_LOAD;
        split.head = head;
        split.load = lesser(int(mean_load), layers - 1);
        if (balance_of(at_most[split.load]) <= task.min_balance) return none();
        return {spread, split};
    }

    // Writes by load the weight of the live pairs into the head, and returns their total.
    CMST_FN double weigh_live_loads(const ProposalTask& task, int head, double* weights) const {
        const int layers = int(task.layers);
        double total = 0;
        for (int load = 0; load < layers; ++load) weights[load] = 0;
        mean.for_arcs_into(head, [&](int leader) {
            const Bits* const live = task.node.allowed.live + int64(mean.arcs[leader]) * words_for(layers);
            mean.for_loads(task, leader, [&](int load, double weight) {
                if (!has_bit(live, load)) return;
                weights[load] += weight;
                total += weight;
            });
        });
        return total;
    }
};

}  // namespace CMST_TARGET
