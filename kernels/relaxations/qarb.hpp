// The q-arb relaxation of Uchoa et al. (2008): in-degrees are priced, and branches of each load are
// built by dynamic programming, with nodes free to repeat. Every demand must be positive.
#pragma once
#include "../prices/all_arcs.hpp"
#include "../prices/load_prices.hpp"
#include "../subproblems/gate_choice.hpp"

namespace CMST_TARGET {

template <class T> struct QarbRelaxation {
    struct Pending {
        int node, load;
    };

    int size, stride, layers;
    bool strings;
    int64 arc_stride;  // between the loads of `arc_piece`, or 0 if all loads pay alike
    LoadPrices<T> prices;
    GateChoice<T> gates;
    AllArcs all_arcs;
    T* arc_piece;  // [load][arc]
    // All [load][node].
    T *as_tail, *as_head;
    T* subtree;  // the node with its descendants, and what an arc into it pays at its head
    T* limb;     // one arc out of the node with all below it
    T* forest;   // any number of limbs
    T* above;    // the cheapest completion of a node's forest, by the forest's load
    // Both by node.
    Pending* pending;  // a stack for tracing its branch
    int64* first_entry;

    // `evaluation` is null in an ascent.
    CMST_FN QarbRelaxation(const Problem& problem, const EvaluationTask* evaluation, Arena& arena)
        : size(int(problem.size)),
          stride(padded(size)),
          layers(layer_count(problem.loads)),
          strings(problem.strings),
          arc_stride(problem.cuts.extended_count || problem.arcs.live || problem.loads.surcharges
                         ? padded(int(problem.arcs.count)) | PADDING
                         : 0),
          prices(problem, arena),
          gates(size, layers, arena),
          all_arcs(evaluation ? &evaluation->space : nullptr, arena),
          arc_piece(arena.table<T>(arc_stride ? layers : 1, greater(arc_stride, problem.arcs.count))),
          as_tail(arena.table<T>(layers, stride)),
          as_head(arena.table<T>(layers, stride)),
          subtree(arena.table<T>(layers, stride)),
          limb(arena.table<T>(layers, stride)),
          forest(arena.table<T>(layers, stride)),
          above(arena.table<T>(evaluation && evaluation->elimination.reduced_costs ? layers : 0, stride)),
          pending(arena.table<Pending>(size, layers)),
          first_entry(arena.table<int64>(evaluation && evaluation->solution.parent ? size : 0, 1)) {}

    CMST_STAGE void prepare(const Team& team, const Problem& problem) {
        prices.prepare(team, problem);
        team.each(stride, [&](int node) {
            forest[node] = gates.branch[node] = 0;
            for (int load = 1; (node == 0 || node >= size) && load < layers; ++load)
                row(subtree, load)[node] = row(limb, load)[node] = row(gates.branch, load)[node] = infinity<T>();
        });
        team.each(size, [&](int node) {
            for (int load = 1; !has_feeder(problem, node) && load < layers; ++load)
                row(gates.branch, load)[node] = infinity<T>();
        });
        pieces_known = false;
    }

    CMST_FN double solve(const Team& team, const Problem& problem, const double* multipliers) {
        return solve_on(team, problem, multipliers);
    }

    CMST_FN Proof prove(const Team& team, const EvaluationTask& task) {
        return {solve_on(team, task, task.multipliers)};
    }

    CMST_STAGE void subgradient(const Team& team, const Problem& problem, const Usage& usage, double* out) const {
        double* const left = out + size - 1;
        team.each(size - 1, [&](int i) { out[i] = 1; });
        prices.cuts.clear(team, left);
        for_chosen_arcs(team, problem, [&](const ChosenArc& arc) {
            team.add(out + arc.head - 1, -arc.share);
            prices.cuts.count_arc(team, problem, arc, left);
            record_use(team, usage, arc);
        });
        prices.cuts.finish(team, left);
    }

    // A q-arb may enter a node often or never. The arc from the lowest tail counts, or none.
    CMST_STAGE void report(const Team& team, const EvaluationTask& task) const {
        constexpr int LOAD_BITS = 16;
        const int64 never = int64(size) << LOAD_BITS;
        team.each(size, [&](int node) { first_entry[node] = never; });
        for_chosen_arcs(team, task, [&](const ChosenArc& arc) {
            team.lower(first_entry + arc.head, int64(arc.tail) << LOAD_BITS | int(arc.load));
        });
        team.each(size, [&](int node) {
            const int64 entry = first_entry[node];
            if (entry < never) report_arc(task.solution, node, int(entry >> LOAD_BITS), entry & ((1 << LOAD_BITS) - 1));
        });
    }

    // The programme run backwards gives the cheapest q-arb through each pair, and so its reduced cost.
    CMST_STAGE void reduce(const Team& team, const EvaluationTask& task, double slack) const {
        T* const around_limb = gates.trial;  // the cheapest completion of a limb of the load at hand
        team.each(int(task.arcs.count), [&](int arc) { task.elimination.reduced_costs[arc] = infinity<double>(); });
        team.each(task.elimination.budgets ? int(task.arcs.count) : 0, [&](int arc) {
            task.elimination.pair_prices[arc] = task.arcs.tails[arc] ? 0 : -gates.gain[task.arcs.heads[arc]];
        });
        team.each(stride, [&](int node) {
            for (int load = 0; load < layers; ++load) row(above, load)[node] = infinity<T>();
        });
        for (int load = layers - 1; load > 0; --load) {
            team.across<T>(stride, [&](auto at) CMST_LAMBDA {
                auto best = at.fill(infinity<T>());
                for (int siblings = 0, end = strings ? 1 : layers - load; siblings < end; ++siblings)
                    best = smaller(best, at.load(row(forest, siblings)) + at.load(row(above, load + siblings)));
                at.store(around_limb, best);
            });
            team.each(task.elimination.budgets ? size : 0, [&](int node) {
                task.elimination.budgets[int64(load) * size + node] = slack - (node ? around_limb[node] : 0);
            });
            team.each(size - 1, [&](int i) {
                const int head = i + 1, rest = load - int(task.loads.demands[head]);
                const T at_head = row(as_head, load)[head] - T(task.multipliers[i]);
                T cheapest = infinity<T>();
                for (int place = task.arcs.head_starts[head]; place < task.arcs.head_starts[head + 1]; ++place) {
                    const int arc = task.arcs.by_head[place], tail = task.arcs.tails[arc];
                    const T around = tail ? around_limb[tail] : -gates.price * T(load) - gates.gain[head];
                    const T outside = around + row(as_tail, load)[tail] + pieces_at(load)[arc];
                    const T reduced = outside + row(subtree, load)[head];
                    cheapest = lesser(outside, cheapest);
                    task.elimination.reduced_costs[arc] = lesser<double>(reduced, task.elimination.reduced_costs[arc]);
                    if (reduced > slack) prices.kill(task, arc, load);
                    if (task.elimination.budgets)
                        task.elimination.pair_prices[load * task.arcs.count + arc] =
                            (tail ? 0 : around) + row(as_tail, load)[tail] + pieces_at(load)[arc] + at_head;
                }
                if (rest >= 0) row(above, rest)[head] = cheapest + at_head;
            });
        }
    }

    static CMST_FN double node_price_factor(const Problem&) { return 1; }
    CMST_FN double load_price() const { return double(gates.price); }

  private:
    bool pieces_known = false;

    CMST_FN T* row(T* table, int load) const { return table + int64(load) * stride; }
    CMST_FN const T* pieces_at(int load) const { return arc_piece + load * arc_stride; }

    // The roots' arcs come first on the list, and so among those into a head.
    static CMST_FN bool has_feeder(const Problem& problem, int node) {
        return problem.arcs.head_starts[node] < problem.arcs.head_starts[node + 1] &&
               !problem.arcs.tails[problem.arcs.by_head[problem.arcs.head_starts[node]]];
    }

    // The cheapest of those to a node, which stand side by side from `first`.
    CMST_FN int feeder_arc(const Problem& problem, int first, int load) const {
        int chosen = first;
        for (int arc = first + 1;
             arc < problem.arcs.tail_starts[1] && problem.arcs.heads[arc] == problem.arcs.heads[first]; ++arc)
            if (pieces_at(load)[arc] < pieces_at(load)[chosen]) chosen = arc;
        return chosen;
    }

    static CMST_FN const EvaluationTask* with_space(const Problem&) { return nullptr; }
    static CMST_FN const EvaluationTask* with_space(const EvaluationTask& task) {
        return task.space.kind ? &task : nullptr;
    }

    // An evaluation with a space of arcs also searches those that are not listed.
    template <class Task> CMST_FN double solve_on(const Team& team, const Task& problem, const double* multipliers) {
        double value = prices.update(team, multipliers + size - 1);
        value += team.sum(size - 1, [&](int i) { return double(T(multipliers[i])); });
        set_pieces(team, problem);
        grow_subtrees(team, problem, multipliers, 1);
        const EvaluationTask* const searching = with_space(problem);
        int first = 1, end = layers;
        if (searching) {
            const Part loads(searching->pass, layers - 1);
            first += loads.first, end = first + loads.count;
        }
        for (int load = first; load < end; ++load) {
            const auto finish = [&](const Team& part) CMST_LAMBDA {
                grow_forests(part, load);
                if (load + 1 < layers) grow_subtrees(part, problem, multipliers, load + 1);
            };
            // Given the subtrees of this load, each node needs only its own results.
            team.together([&](const Team& part) CMST_LAMBDA {
                grow_branches(part, problem, load);
                grow_limbs(part, problem, load);
                if (!searching) finish(part);
            });
            if (searching) {
                price_unlisted(team, *searching, load);
                team.together(finish);
            }
        }
        return end < layers ? -infinity<double>() : value + gates.solve(team, problem.loads.total_demand);
    }

    CMST_STAGE void set_pieces(const Team& team, const Problem& problem) {
        const QarbRelaxation self = *this;
        if (!pieces_known || prices.extended() || prices.cuts.loads)
            team.each(size, [&](int node) {
                self.prices.node_pieces(problem, node, 0, [&](int load, T tail, T head) {
                    if (load < self.layers)
                        self.row(self.as_tail, load)[node] = tail, self.row(self.as_head, load)[node] = head;
                });
            });
        pieces_known = true;
        if (!arc_stride) {
            team.each(int(problem.arcs.count),
                      [&](int arc) { self.arc_piece[arc] = self.prices.plain_piece(problem, arc); });
            return;
        }
        team.by_load(int(problem.arcs.count), layers, arc_piece, arc_stride,
                     [&](int arc) CMST_LAMBDA { return self.prices.arc_piece(problem, arc); });
    }

    CMST_STAGE void grow_subtrees(const Team& team, const Problem& problem, const double* multipliers, int load) const {
        T* const below = row(subtree, load);
        const T *const head_piece = row(as_head, load), *const forests = forest;
        const int64 step = stride;
        team.each(size, [&](int node) {
            // The head's piece is inf where the load is below its demand, whatever this reads.
            const int rest = greater(load - int(problem.loads.demands[node]), 0);
            if (node) below[node] = forests[rest * step + node] + (head_piece[node] - T(multipliers[node - 1]));
        });
    }

    CMST_STAGE void grow_branches(const Team& team, const Problem& problem, int load) const {
        T* const branch = row(gates.branch, load);
        const T *const below = row(subtree, load), *const pieces = pieces_at(load), root_piece = row(as_tail, load)[0];
        team.each(problem.arcs.tail_starts[1], [&](int arc) {
            const int head = problem.arcs.heads[arc];
            if (problem.arcs.roots && arc && problem.arcs.heads[arc - 1] == head) return;
            branch[head] = pieces[problem.arcs.roots ? feeder_arc(problem, arc, load) : arc] + below[head] + root_piece;
        });
    }

    CMST_STAGE void grow_limbs(const Team& team, const Problem& problem, int load) const {
        T* const limbs = row(limb, load);
        const T *const below = row(subtree, load), *const pieces = pieces_at(load),
                       *const tail_piece = row(as_tail, load);
        const int *const starts = problem.arcs.tail_starts, *const heads = problem.arcs.heads;
        const int terminals = size - 1;
        team.each(terminals / LISTS_AT_ONCE + 1, [=](int group) {
            const auto tail_at = [&](int i) { return lesser(greater(group * LISTS_AT_ONCE + i, 1), terminals); };
            // A shorter list repeats its last arc, and an empty one reads another's.
            int first[LISTS_AT_ONCE], last[LISTS_AT_ONCE], longest = 0;
            T best[LISTS_AT_ONCE];
            CMST_UNROLLED for (int i = 0; i < LISTS_AT_ONCE; ++i) {
                const int tail = tail_at(i);
                first[i] = starts[tail], last[i] = greater(starts[tail + 1] - 1, 0), best[i] = infinity<T>();
                longest = greater(starts[tail + 1] - starts[tail], longest);
            }
            for (int rank = 0; rank < longest; ++rank) {
                CMST_UNROLLED for (int i = 0; i < LISTS_AT_ONCE; ++i) {
                    const int arc = lesser(first[i] + rank, last[i]);
                    best[i] = lesser(pieces[arc] + below[heads[arc]], best[i]);
                }
            }
            CMST_UNROLLED for (int i = 0; i < LISTS_AT_ONCE; ++i) {
                const int tail = tail_at(i);
                if (group + i)
                    limbs[tail] = starts[tail] < starts[tail + 1] ? best[i] + tail_piece[tail] : infinity<T>();
            }
        });
    }

    CMST_STAGE void price_unlisted(const Team& team, const EvaluationTask& task, int load) const {
        const T* const below = row(subtree, load);
        all_arcs.set_keys(team, task.space,
                          [&](int head) { return below[head] + prices.cuts.least_entry(task, head); });
        team.each(size - 1, [&](int slot) {
            const int tail = AllArcs::node_at(task.space, slot);
            const T tail_piece = row(as_tail, load)[tail];
            T best = row(limb, load)[tail];
            int chosen = 0;
            const auto promising = [&](double cost, double key) {
                return prices.surcharged(task, load, cost) + key + tail_piece < best;
            };
            if (tail_piece < infinity<T>())
                all_arcs.search(task.space, slot, true, promising, [&](int head, double cost) {
                    const T price = prices.unlisted_piece(task, tail, head, load, cost) + below[head] + tail_piece;
                    if (price < best) best = price, chosen = head;
                });
            row(limb, load)[tail] = best;
            task.pass.entering[int64(load - 1) * size + tail] = chosen;
        });
    }

    CMST_STAGE void grow_forests(const Team& team, int load) const {
        const T* const limbs = limb;
        T* const forests = forest;
        const int64 step = stride;
        team.across<T>(stride, [&](auto at) CMST_LAMBDA {
            auto best = at.load(limbs + load * step);
            // Of several limbs, the lightest carries at most half the load.
            for (int part = 1; !strings && 2 * part <= load; ++part)
                best = smaller(best, at.load(limbs + part * step) + at.load(forests + (load - part) * step));
            at.store(forests + load * step, best);
        });
    }

    CMST_FN int lightest_limb(int node, int load) const {
        const T cost = row(forest, load)[node];
        if (cost == row(limb, load)[node]) return load;
        int part = 1;
        while (2 * part + 2 <= load && row(limb, part)[node] + row(forest, load - part)[node] != cost) ++part;
        return part;
    }

    CMST_FN int arc_of_limb(const Problem& problem, int tail, int load) const {
        int chosen = problem.arcs.tail_starts[tail];
        T best = infinity<T>();
        for (int arc = chosen; arc < problem.arcs.tail_starts[tail + 1]; ++arc) {
            const T price = pieces_at(load)[arc] + row(subtree, load)[problem.arcs.heads[arc]];
            chosen += opaque(-int(price < best)) & (arc - chosen);
            best = lesser(price, best);
        }
        return chosen;
    }

    template <class F> CMST_FN void for_chosen_arcs(const Team& team, const Problem& problem, F&& visit) const {
        team.each(size, [&](int gate) {
            const bool in_both = gates.light[gate] == gates.heavy[gate];
            Pending* const stack = pending + int64(gate) * layers;
            for (int heavy = in_both; heavy < 2; ++heavy) {
                const double share = in_both ? 1 : heavy ? gates.heavy_share : 1 - gates.heavy_share;
                int tail = 0, load = share > 0 ? int(heavy ? gates.heavy[gate] : gates.light[gate]) : 0;
                for (int count = 0; load;) {
                    const int arc =
                        tail ? arc_of_limb(problem, tail, load)
                             : feeder_arc(problem, problem.arcs.by_head[problem.arcs.head_starts[gate]], load);
                    const int head = problem.arcs.heads[arc], rest = load - int(problem.loads.demands[head]);
                    visit(ChosenArc{tail, head, arc, double(load), share});
                    if (rest) stack[count++] = {head, rest};
                    if (!count) break;
                    Pending& top = stack[count - 1];
                    tail = top.node, load = lightest_limb(top.node, top.load);
                    count -= (top.load -= load) == 0;
                }
            }
        });
    }
};

}  // namespace CMST_TARGET
