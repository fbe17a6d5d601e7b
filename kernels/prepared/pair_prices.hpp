// The price of every (arc, load) pair under set cuts, from shared sums.
//
// An arc's price falls at its head as if it entered every set that holds the head, and at its tail as if it left every
// set that holds the tail. For a set that holds both, the arc's own piece takes the two discounts back. So the terms
// that a cut brings to one arc add up to at most twice its multiplier, which the margin for rounding covers.
// A set cut is called plain if it is not extended.
#pragma once
#include "../prices/cut_records.hpp"
#include "packet.hpp"
#include "shared_sums.hpp"

namespace CMST_TARGET {

// The rows that a ratio has in a task's table of coefficients, in the order of an arc's two lists of incidences.
enum CutSide { ENTERING, LEAVING, CUT_SIDES };

// Returns what a set cut's left side counts for an arc with this load, which enters its set or leaves it.
CMST_FN double cut_coefficient(const PreparedTask& task, int cut, CutSide side, int load) {
    return task.coefficients[(load * CUT_SIDES + side) * task.ratio_count + task.cut_ratios[cut]];
}

// Works out the pieces of the prices, one load after another. There is no table by pair: an arc's own piece is its
// entry of `plain_pieces` plus one of the load's extended sums. packet.hpp says what `Number` is.
template <class Number> struct PairPrices {
    // What an arc's price falls by if it enters one extended cut and if it leaves it; or the totals for one node.
    struct Sides {
        Number entering;
        Number leaving;
    };

    int64 extended_slots;
    CutRecords<Number> cuts;
    Number* node_prices;    // by node, its multiplier and the prices of the plain cuts that hold it
    Number* plain_sums;     // by slot
    Number* plain_pieces;   // by arc, the part of its own piece that is the same for all loads
    Number* extended_sums;  // [load][slot]
    Sides* cut_sides;       // by extended cut, at the latest load

    CMST_FN PairPrices(const PreparedTask& task, Arena& arena)
        : extended_slots(task.extended_sums.slots),
          cuts(task, arena),
          node_prices(arena.vector<Number>(task.size)),
          plain_sums(arena.table<Number>(task.plain_sums.slots, 1)),
          plain_pieces(arena.table<Number>(task.arcs.count, 1)),
          extended_sums(arena.table<Number>(layer_count(task.loads), extended_slots)),
          cut_sides(arena.table<Sides>(task.extended_sums.cut_count, 1)) {}

    CMST_FN Number* extended_sums_at(int load) const { return extended_sums + load * extended_slots; }

    // Takes the multipliers of as many tasks as there are lanes.
    CMST_STAGE void take_multipliers(const Team& team, const PreparedTask* tasks) const {
        const PairPrices self = *this;  // a local copy can stay in registers
        const PreparedTask& task = tasks[0];
        const int terminals = int(task.size) - 1;
        const auto multiplier = [&](int index) CMST_LAMBDA {
            Number number{};
            for (int lane = 0; lane < LANE_COUNT<Number>; ++lane) {
                as_doubles(&number)[lane] = tasks[lane].multipliers[index];
            }
            return number;
        };
        team.each(cuts.set_count,
                  [&](int cut) { self.cuts.price[cut] = multiplier(terminals + cut) * self.cuts.row_factor(cut); });

        const SharedSums plan = task.plain_sums;
        add_up(team, plan, plain_sums, [&](int i) { return self.cuts.price[plan.cuts[i]]; });
        team.each(terminals,
                  [&](int i) { self.node_prices[i + 1] = multiplier(i) + self.plain_sums[plan.node_slots[i + 1]]; });
        const double* const costs = task.arcs.costs;
        team.each(int(task.arcs.count),
                  [&](int arc) { self.plain_pieces[arc] = costs[arc] + self.plain_sums[plan.arc_slots[arc]]; });
    }

    // Fills `cut_sides` and the extended sums for this load.
    CMST_STAGE void take_load(const Team& team, const PreparedTask& task, int load) const {
        const PairPrices self = *this;  // a local copy can stay in registers
        const SharedSums plan = task.extended_sums;
        add_up(team, plan, extended_sums_at(load), [&](int i) CMST_LAMBDA {
            const int cut = plan.cuts[i];
            const Number entering = self.cuts.price[cut] * cut_coefficient(task, cut, ENTERING, load);
            const Number leaving = self.cuts.price[cut] * cut_coefficient(task, cut, LEAVING, load);
            self.cut_sides[i] = {entering, leaving};
            return entering + leaving;
        });
    }

    // Returns what an arc's price falls by, at the latest load, if it enters this terminal and if it leaves it.
    CMST_FN Sides node_sides(const PreparedTask& task, int node) const {
        Sides total{node_prices[node], Number{}};
        const int end = task.node_extended_starts[node + 1];
        for (int i = task.node_extended_starts[node]; i < end; ++i) {
            const Sides& sides = cut_sides[task.node_extended_cuts[i]];
            total.entering += sides.entering;
            total.leaving += sides.leaving;
        }
        return total;
    }
};

}  // namespace CMST_TARGET
