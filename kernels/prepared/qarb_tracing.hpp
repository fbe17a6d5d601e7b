// Recovers the arcs of the cheapest q-arb from one lane of a prepared programme's tables, which hold only prices.
#pragma once
#include "../relaxations/chosen_arc.hpp"
#include "../subproblems/gate_choice.hpp"
#include "qarb_programme.hpp"

namespace CMST_TARGET {

// Lists the arcs of the chosen branches, each branch on one thread.
template <class Number> class PreparedTracing {
  public:
    using Programme = PreparedProgramme<Number>;

    // Every demand is positive, so a branch has at most as many arcs as the capacity.
    CMST_FN PreparedTracing(const Programme& programme, Arena& arena)
        : arc_count(arena.vector<int>(1)),
          arcs(arena.table<ChosenArc>(CHOICES * programme.size, programme.capacity)),
          stacks(arena.table<PendingForest>(programme.size, programme.capacity)) {}

    // Traces the solution, which mixes a light and a heavy choice of branches. A branch that is in both is listed once.
    CMST_STAGE void trace(const Team& team, const PreparedTask& task, const Programme& programme,
                          const GateChoice<double>& gates, int lane) const {
        team.once([&] { *arc_count = 0; });
        team.each(task.arcs.tail_starts[1], [&](int feeder) {
            const int gate = task.arcs.heads[feeder];
            const bool in_both = gates.light[gate] == gates.heavy[gate];
            CMST_ROLLED for (int choice = in_both ? HEAVY_CHOICE : LIGHT_CHOICE; choice < CHOICES; ++choice) {
                const bool heavy = choice == HEAVY_CHOICE;
                const double share_of_choice = heavy ? gates.heavy_share : 1 - gates.heavy_share;
                const double share = in_both ? 1 : share_of_choice;
                const double load = heavy ? gates.heavy[gate] : gates.light[gate];
                if (share > 0 && load > 0) trace_branch(team, task, programme, lane, {0, gate, feeder, load, share});
            }
        });
    }

    // Calls visit(ChosenArc) for each arc that `trace` has listed, in any order and inside one team operation.
    template <class F> CMST_FN void for_chosen_arcs(const Team& team, F&& visit) const {
        team.each(*arc_count, [&](int i) CMST_LAMBDA { visit(ChosenArc(arcs[i])); });
    }

  private:
    enum Choice { LIGHT_CHOICE, HEAVY_CHOICE, CHOICES };

    // A forest whose child subtrees have yet to be traced.
    struct PendingForest {
        int node;
        int load;
    };

    int* arc_count;
    ChosenArc* arcs;
    PendingForest* stacks;  // [gate][depth]

    // Lists a feeder and the arcs of its cheapest branch, depth first.
    CMST_FN void trace_branch(const Team& team, const PreparedTask& task, const Programme& programme, int lane,
                              ChosenArc arc) const {
        PendingForest* const stack = stacks + arc.head * programme.capacity;
        int depth = 0;
        while (true) {
            arcs[team.next(arc_count)] = arc;
            const int forest_load = int(arc.load - task.loads.demands[arc.head]);
            if (forest_load) {
                stack[depth] = {arc.head, forest_load};
                ++depth;
            }
            if (depth == 0) return;

            PendingForest& top = stack[depth - 1];
            const int load = next_child_load(programme, lane, top.node, top.load);
            const int index = child_arc(task, programme, lane, top.node, load);
            arc = {top.node, task.arcs.heads[index], index, double(load), arc.share};
            top.load -= load;
            depth -= top.load == 0;  // pops a finished forest, with no branch
        }
    }

    // The next two repeat the programme's own sums, so the one that gave a minimum is exactly equal to it.
    // Their last candidates need no test.

    // Returns the load of the lightest child subtree in the node's cheapest forest with this load.
    static CMST_FN int next_child_load(const Programme& programme, int lane, int node, int load) {
        const double price = programme.entry(programme.forest, load, node, lane);
        if (price == programme.entry(programme.child_subtree, load, node, lane)) return load;
        int child_load = 1;
        CMST_ROLLED for (; 2 * child_load + 2 <= load; ++child_load) {
            const double child = programme.entry(programme.child_subtree, child_load, node, lane);
            const double siblings = programme.entry(programme.forest, load - child_load, node, lane);
            if (child + siblings == price) break;
        }
        return child_load;
    }

    // Returns the first arc of the tail's cheapest child subtree with this load.
    static CMST_FN int child_arc(const PreparedTask& task, const Programme& programme, int lane, int tail, int load) {
        const auto price_of = programme.arc_prices(task, load, lane);
        const double price = programme.entry(programme.child_subtree, load, tail, lane);
        const double discount = programme.entry(programme.tail_discount, load, tail, lane);
        const int last = task.arcs.tail_starts[tail + 1] - 1;
        int arc = task.arcs.tail_starts[tail];
        while (arc < last && price_of(arc) - discount != price) ++arc;
        return arc;
    }
};

}  // namespace CMST_TARGET
