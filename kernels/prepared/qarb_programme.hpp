// The dynamic programme of relaxations/qarb_programme.hpp, which explains its terms, on prices from shared sums.
#pragma once
#include "pair_prices.hpp"

namespace CMST_TARGET {

// Fills the programme's tables. The list of arcs must have one root and no eliminated loads.
// packet.hpp says what `Number` is.
template <class Number> struct PreparedProgramme {
    // The arcs' prices at one load, each with the cheapest subtree at its head but without its tail's piece.
    // `T` is Number, or double for one lane of it, whose entries then lie STEP apart.
    template <class T, int STEP> struct ArcPrices {
        const T* plain_pieces;
        const T* extended_sums;
        const T* subtrees;
        const int* slots;
        const int* heads;

        CMST_FN T operator()(int64 arc) const {
            return plain_pieces[arc * STEP] + extended_sums[int64(slots[arc]) * STEP] +
                   subtrees[int64(heads[arc]) * STEP];
        }
    };

    int size;
    int stride;
    int capacity;
    PairPrices<Number> prices;
    // These are all [load][node].
    Number* tail_discount;  // what an arc's price falls by at its tail
    Number* subtree;
    Number* child_subtree;
    Number* forest;

    CMST_FN PreparedProgramme(const PreparedTask& task, Arena& arena)
        : size(int(task.size)),
          stride(padded(size)),
          capacity(int(task.loads.capacity)),
          prices(task, arena),
          tail_discount(arena.table<Number>(capacity + 1, stride)),
          subtree(arena.table<Number>(capacity + 1, stride)),
          child_subtree(arena.table<Number>(capacity + 1, stride)),
          forest(arena.table<Number>(capacity + 1, stride)) {}

    // Returns one load's row of a table by load and node.
    CMST_FN Number* row(Number* table, int load) const { return table + load * stride; }

    // Returns one lane of an entry of such a table.
    CMST_FN double entry(Number* table, int load, int node, int lane) const {
        return as_doubles(row(table, load) + node)[lane];
    }

    // Returns the arcs' prices at this load, in one lane.
    CMST_FN auto arc_prices(const PreparedTask& task, int load, int lane) const {
        return ArcPrices<double, LANE_COUNT<Number>>{
            as_doubles(prices.plain_pieces) + lane, as_doubles(prices.extended_sums_at(load)) + lane,
            as_doubles(row(subtree, load)) + lane, task.extended_sums.arc_slots, task.arcs.heads};
    }

    // Fills the tables at the multipliers of as many tasks as there are lanes.
    CMST_FN void solve(const Team& team, const PreparedTask* tasks) const {
        const PreparedTask& task = tasks[0];
        prices.take_multipliers(team, tasks);
        team.each(size, [&](int node) { row(forest, 0)[node] = Number{}; });
        CMST_ROLLED for (int load = 1; load <= capacity; ++load) {
            prices.take_load(team, task, load);
            grow_subtrees(team, task, load);
            if (load == capacity) break;  // Every demand is positive, so no terminal has that much below it.
            grow_child_subtrees(team, task, load);
            grow_forests(team, task, load);
        }
    }

  private:
    // So many minima are taken side by side, since each step of one has to wait for the step before.
    static constexpr int MINIMA_AT_ONCE = 4;

    static CMST_FN Number impossible() { return in_every_lane<Number>(infinity<double>()); }

    // Fills one load's rows of `subtree` and `tail_discount`, from the forests of lighter loads.
    CMST_STAGE void grow_subtrees(const Team& team, const PreparedTask& task, int load) const {
        const PreparedProgramme self = *this;  // a local copy can stay in registers
        team.each(size - 1, [&](int terminal) CMST_LAMBDA {
            const int node = terminal + 1;
            const auto discounts = self.prices.node_sides(task, node);
            const int forest_load = load - int(task.loads.demands[node]);
            Number price = impossible();
            if (forest_load >= 0) price = self.row(self.forest, forest_load)[node] - discounts.entering;
            self.row(self.subtree, load)[node] = price;
            self.row(self.tail_discount, load)[node] = discounts.leaving;
        });
    }

    // Fills one load's row of `child_subtree`, from its subtrees. This is the hottest loop.
    CMST_STAGE void grow_child_subtrees(const Team& team, const PreparedTask& task, int load) const {
        const ArcPrices<Number, 1> price_of{prices.plain_pieces, prices.extended_sums_at(load), row(subtree, load),
                                            task.extended_sums.arc_slots, task.arcs.heads};
        const Number* const discounts = row(tail_discount, load);
        Number* const child_subtrees = row(child_subtree, load);
        const int* const starts = task.arcs.tail_starts;
        const double max_demand = capacity - load;
        team.each(stride, [&](int tail) CMST_LAMBDA {
            const bool fits = tail != 0 && tail < size && task.loads.demands[tail] <= max_demand;
            child_subtrees[tail] =
                fits ? least(price_of, starts[tail], starts[tail + 1]) - discounts[tail] : impossible();
        });
    }

    // Returns the least price of the arcs from `arc` up to `end`, or inf if there are none.
    static CMST_FN Number least(const ArcPrices<Number, 1>& price_of, int64 arc, int64 end) {
        Number minima[MINIMA_AT_ONCE];
        CMST_UNROLLED for (int i = 0; i < MINIMA_AT_ONCE; ++i) minima[i] = impossible();
        CMST_ROLLED for (; arc + MINIMA_AT_ONCE <= end; arc += MINIMA_AT_ONCE) {
            CMST_UNROLLED for (int i = 0; i < MINIMA_AT_ONCE; ++i) minima[i] = lesser(minima[i], price_of(arc + i));
        }
        CMST_ROLLED for (; arc < end; ++arc) minima[0] = lesser(minima[0], price_of(arc));
        CMST_UNROLLED for (int i = 1; i < MINIMA_AT_ONCE; ++i) minima[0] = lesser(minima[0], minima[i]);
        return minima[0];
    }

    // Fills one load's row of `forest`, from the child subtrees up to that load and the lighter forests.
    CMST_STAGE void grow_forests(const Team& team, const Problem& problem, int load) const {
        const double* const child_subtrees = as_doubles(child_subtree);
        double* const forests = as_doubles(forest);
        const int step = stride * LANE_COUNT<Number>;
        // Of several child subtrees, the lightest carries at most half the load.
        const int max_child_load = problem.strings ? 0 : load / 2;
        team.across<double>(step, [&](auto at) CMST_LAMBDA {
            auto best = at.load(child_subtrees + load * step);
            for (int child_load = 1; child_load <= max_child_load; ++child_load) {
                const auto child = at.load(child_subtrees + child_load * step);
                const auto siblings = at.load(forests + (load - child_load) * step);
                best = smaller(best, child + siblings);
            }
            at.store(forests + load * step, best);
        });
    }
};

}  // namespace CMST_TARGET
