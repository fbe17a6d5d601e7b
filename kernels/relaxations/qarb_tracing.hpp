// Recovers the arcs of the cheapest q-arb from the programme's tables, which hold only prices.
#pragma once
#include "../subproblems/branch_free.hpp"
#include "chosen_arc.hpp"
#include "qarb_programme.hpp"

namespace CMST_TARGET {

// Traces the branches that a solved programme has chosen, each on one thread.
template <class T> struct QarbTracing {
    using Programme = QarbProgramme<T>;

    // A forest whose child subtrees have yet to be traced.
    struct PendingForest {
        int node;
        int load;
    };

    PendingForest* stacks;  // [gate][depth]
    // On a GPU the arcs wait in a queue, so that all threads visit them and not only the few that trace a branch.
    int queue_length;
    ChosenArc* queue;
    int* traced_count;

    CMST_FN QarbTracing(const Programme& programme, Arena& arena)
        : stacks(arena.table<PendingForest>(programme.size, programme.layers)),
          queue_length(QUEUED_ARCS_PER_NODE * programme.size),
          queue(arena.table<ChosenArc>(queue_length, 1)),
          traced_count(arena.vector<int>(1)) {}

    // Calls visit(ChosenArc) for each arc of the solution, in any order and inside the team's operations.
    // The solution mixes a light and a heavy choice of branches. A branch that is in both is visited once.
    template <class F>
    CMST_FN void for_chosen_arcs(const Team& team, const Programme& programme, const Problem& problem,
                                 F&& visit) const {
#ifdef __CUDACC__
        const auto enqueue = [&](const ChosenArc& arc) {
            const int position = team.next(traced_count);
            if (position < queue_length) queue[position] = arc;
            else visit(arc);
        };
        team.once([&] { *traced_count = 0; });
        team.scattered(programme.size, [&](int gate) { trace_gate(programme, problem, gate, enqueue); });
        team.each(lesser(*traced_count, queue_length), [&](int position) { visit(ChosenArc(queue[position])); });
#else
        team.each(programme.size, [&](int gate) { trace_gate(programme, problem, gate, visit); });
#endif
        if (!programme.has_weightless_terminals()) return;
        programme.relays.each(team, [&](int node) { programme.rebates.for_arc_into(problem, node, visit); });
    }

  private:
    enum Choice { LIGHT_CHOICE, HEAVY_CHOICE };

    static constexpr int QUEUED_ARCS_PER_NODE = 2;  // The two choices seldom have more between them.

    // Visits the arcs of the gate's branches in both choices.
    template <class F>
    CMST_FN void trace_gate(const Programme& programme, const Problem& problem, int gate, F& visit) const {
        const GateChoice<T>& gates = programme.gates;
        const bool in_both = gates.light[gate] == gates.heavy[gate];
        for (int choice = in_both ? HEAVY_CHOICE : LIGHT_CHOICE; choice <= HEAVY_CHOICE; ++choice) {
            const bool heavy = choice == HEAVY_CHOICE;
            const double share_of_choice = heavy ? gates.heavy_share : 1 - gates.heavy_share;
            const double share = in_both ? 1 : share_of_choice;
            if (share > 0) {
                const int load = int(heavy ? gates.heavy[gate] : gates.light[gate]);
                trace_branch(programme, problem, gate, load, share, visit);
            }
        }
    }

    // Visits the arcs of the gate's cheapest branch with this load, depth first. A load of 0 has none.
    template <class F>
    CMST_FN void trace_branch(const Programme& programme, const Problem& problem, int gate, int load, double share,
                              F& visit) const {
        PendingForest* const stack = stacks + int64(gate) * programme.layers;
        int depth = 0;
        // `tail` and `load` are those of the next arc.
        int tail = 0;
        while (load) {
            const int arc = tail ? child_arc(programme, problem, tail, load) : feeder(programme, problem, gate, load);
            const int head = problem.arcs.heads[arc];
            const int own_load = int(problem.loads.demands[head]) + programme.rounds_up(problem, head, load);
            const int forest_load = load - own_load;
            visit(ChosenArc{tail, head, arc, double(load), share});
            if (forest_load) {
                stack[depth] = {head, forest_load};
                ++depth;
            }
            if (depth == 0) break;

            PendingForest& top = stack[depth - 1];
            tail = top.node;
            load = next_child_load(programme, problem, top.node, top.load);
            top.load -= load;
            depth -= top.load == 0;  // pops a finished forest, with no branch
        }
    }

    // Returns the arc from a root into the gate's cheapest branch with this load.
    static CMST_FN int feeder(const Programme& programme, const Problem& problem, int gate, int load) {
        const int first = problem.arcs.by_head[problem.arcs.head_starts[gate]];
        return programme.cheapest_feeder(problem, first, load);
    }

    // Returns the first arc of the tail's cheapest child subtree with this load.
    static CMST_FN int child_arc(const Programme& programme, const Problem& problem, int tail, int load) {
        const bool has_relays = is_weightless(problem.loads, tail);
        if (has_relays) {
            const int relay = programme.relays.choice(load, tail).relay;
            if (relay != Relays<T>::NONE) return relay;
        }
        const int first = problem.arcs.tail_starts[tail];
        int chosen = first;
        T best = infinity<T>();
        for (int arc = first; arc < problem.arcs.tail_starts[tail + 1]; ++arc) {
            const int head = problem.arcs.heads[arc];
            if (has_relays && is_weightless(problem.loads, head)) continue;
            const T price = programme.arc_pieces_at(load)[arc] + programme.row(programme.subtree, load)[head];
            chosen = choose_without_branch(price < best, arc, chosen);
            best = lesser(price, best);
        }
        return chosen;
    }

    // Returns the load of the lightest child subtree in the node's cheapest forest with this load.
    // It repeats the programme's own sums, so the one that gave the minimum is exactly equal to it.
    static CMST_FN int next_child_load(const Programme& programme, const Problem& problem, int node, int load) {
        const T price = programme.row(programme.forest, load)[node];
        const bool is_one_child = price == programme.row(programme.child_subtree, load)[node];
        if (is_one_child && !may_lead_back(programme, problem, node, load)) return load;
        // The last candidate needs no test.
        int child_load = 1;
        for (; 2 * child_load + 2 <= load; ++child_load) {
            const T child = programme.row(programme.child_subtree, child_load)[node];
            const T siblings = programme.row(programme.forest, load - child_load)[node];
            if (child + siblings == price) break;
        }
        return child_load;
    }

    // Tells whether the node's child subtree begins with a relay that has not made its forest cheaper. Free relays may
    // then lead back to that same forest.
    static CMST_FN bool may_lead_back(const Programme& programme, const Problem& problem, int node, int load) {
        if (!is_weightless(problem.loads, node)) return false;
        const auto choice = programme.relays.choice(load, node);
        return choice.relay != Relays<T>::NONE && !choice.gives_forest;
    }
};

}  // namespace CMST_TARGET
