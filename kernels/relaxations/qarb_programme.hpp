// The dynamic programme that finds the cheapest q-arb.
//
// For each node and load, from the lightest load up, it finds the least price of
//   a subtree:        the node with a forest below it, and what an arc into the node pays at its head;
//   a child subtree:  one arc out of the node, with a subtree at its head;
//   a forest:         any number of the node's child subtrees, or at most one if the problem asks for strings;
//   a branch:         a feeder to the node, with the node's subtree.
// Every demand is positive, so a subtree needs only the forests of lighter loads.
#pragma once
#include "../prices/all_arcs.hpp"
#include "../prices/load_prices.hpp"
#include "../subproblems/gate_choice.hpp"

namespace CMST_TARGET {

// Fills the programme's tables and chooses the branches. QarbTracing and QarbElimination read the result.
template <class T> struct QarbProgramme {
    int size;
    int stride;
    int layers;  // the number of loads, from 0 to the capacity
    bool strings;
    int64 arc_stride;  // between the loads of `arc_pieces`, or 0 if all loads pay alike
    LoadPrices<T> prices;
    GateChoice<T> gates;  // holds the table of branches
    AllArcs all_arcs;
    T* arc_pieces;  // [load][arc]
    // These are all [load][node].
    T* tail_pieces;
    T* head_pieces;
    T* subtree;
    T* child_subtree;
    T* forest;

    // `evaluation` is null in an ascent.
    CMST_FN QarbProgramme(const Problem& problem, const EvaluationTask* evaluation, Arena& arena)
        : size(int(problem.size)),
          stride(padded(size)),
          layers(layer_count(problem.loads)),
          strings(problem.strings),
          arc_stride(arc_stride_for(problem)),
          prices(problem, arena),
          gates(size, layers, arena),
          all_arcs(evaluation ? &evaluation->space : nullptr, arena),
          arc_pieces(arena.table<T>(arc_stride ? layers : 1, greater(arc_stride, problem.arcs.count))),
          tail_pieces(arena.table<T>(layers, stride)),
          head_pieces(arena.table<T>(layers, stride)),
          subtree(arena.table<T>(layers, stride)),
          child_subtree(arena.table<T>(layers, stride)),
          forest(arena.table<T>(layers, stride)) {}

    // Returns one load's row of a table by load and node.
    CMST_FN T* row(T* table, int load) const { return table + int64(load) * stride; }

    // Returns the arcs' own pieces at one load.
    CMST_FN const T* arc_pieces_at(int load) const { return arc_pieces + load * arc_stride; }

    // Returns the cheapest feeder to a node at this load. With several roots a node has several feeders, which stand
    // side by side on the list from the arc `first`.
    CMST_FN int cheapest_feeder(const Problem& problem, int first, int load) const {
        const ArcList& arcs = problem.arcs;
        int chosen = first;
        for (int arc = first + 1; arc < arcs.tail_starts[1] && arcs.heads[arc] == arcs.heads[first]; ++arc)
            if (arc_pieces_at(load)[arc] < arc_pieces_at(load)[chosen]) chosen = arc;
        return chosen;
    }

    // Fills the entries that do not depend on the multipliers.
    CMST_STAGE void prepare(const Team& team, const Problem& problem) {
        prices.prepare(team, problem);
        team.each(stride, [&](int node) {
            row(gates.branch, 0)[node] = 0;
            row(forest, 0)[node] = 0;
            const bool is_terminal = node != 0 && node < size;
            if (is_terminal) return;
            CMST_ROLLED for (int load = 1; load < layers; ++load) {
                row(gates.branch, load)[node] = infinity<T>();
                row(child_subtree, load)[node] = infinity<T>();
                row(subtree, load)[node] = infinity<T>();
            }
        });
        team.each(size, [&](int node) {
            if (has_feeder(problem.arcs, node)) return;
            CMST_ROLLED for (int load = 1; load < layers; ++load) row(gates.branch, load)[node] = infinity<T>();
        });
        node_pieces_known = false;
    }

    // Returns the relaxation's value at these multipliers, or inf if the branches cannot carry the demand.
    // If the task is an evaluation with a space of arcs, those that are not listed are searched too. Such a pass may
    // share the loads among several launches, of which all but the last return -inf.
    template <class Task> CMST_FN double solve(const Team& team, const Task& problem, const double* multipliers) {
        double constant = prices.update(team, multipliers + size - 1);
        constant += team.sum(size - 1, [&](int i) { return double(T(multipliers[i])); });
        set_pieces(team, problem);
        grow_subtrees(team, problem, multipliers, 1);

        const EvaluationTask* const searching = task_with_space(problem);
        int first_load = 1;
        int end_load = layers;
        if (searching) {
            const PassRange loads(searching->pass, layers - 1);
            first_load += loads.first;
            end_load = first_load + loads.count;
        }
        for (int load = first_load; load < end_load; ++load) {
            const auto finish_load = [&](const Team& unsynced) CMST_LAMBDA {
                grow_forests(unsynced, load);
                if (load + 1 < layers) grow_subtrees(unsynced, problem, multipliers, load + 1);
            };
            // Given the subtrees of this load, each node needs only its own results.
            team.together([&](const Team& unsynced) CMST_LAMBDA {
                grow_branches(unsynced, problem, load);
                grow_child_subtrees(unsynced, problem, load);
                if (!searching) finish_load(unsynced);
            });
            if (searching) {
                price_unlisted(team, *searching, load);
                team.together(finish_load);
            }
        }
        if (end_load < layers) return -infinity<double>();
        return constant + gates.solve(team, problem.loads.total_demand);
    }

  private:
    bool node_pieces_known = false;

    static CMST_FN int64 arc_stride_for(const Problem& problem) {
        const bool depends_on_load = problem.cuts.extended_count || problem.arcs.live || problem.loads.surcharges;
        // An odd multiple of PADDING spreads an arc's loads over the sets of a cache.
        return depends_on_load ? padded(int(problem.arcs.count)) | PADDING : 0;
    }

    // The roots' arcs come first on the list, and so they come first among those into a head.
    static CMST_FN bool has_feeder(const ArcList& arcs, int node) {
        const int first = arcs.head_starts[node];
        return first < arcs.head_starts[node + 1] && arcs.tails[arcs.by_head[first]] == 0;
    }

    // These return the task if it has a space of arcs to search, and else null. For an ascent that is known when it
    // is compiled, which keeps the search out of its kernel.
    static CMST_FN const EvaluationTask* task_with_space(const Problem&) { return nullptr; }
    static CMST_FN const EvaluationTask* task_with_space(const EvaluationTask& task) {
        return task.space.kind != NO_SPACE ? &task : nullptr;
    }

    // Brings the three tables of pieces up to date with the cuts' prices.
    CMST_STAGE void set_pieces(const Team& team, const Problem& problem) {
        const QarbProgramme self = *this;  // a local copy can stay in registers
        // Only extended cuts and load cuts change the nodes' pieces.
        if (!node_pieces_known || prices.cuts.any_extended() || prices.cuts.load_count) {
            team.each(size, [&](int node) {
                self.prices.node_pieces(problem, node, /*potential=*/0, [&](int load, T as_tail, T as_head) {
                    if (load >= self.layers) return;
                    self.row(self.tail_pieces, load)[node] = as_tail;
                    self.row(self.head_pieces, load)[node] = as_head;
                });
            });
        }
        node_pieces_known = true;

        const int arc_count = int(problem.arcs.count);
        if (!arc_stride) {
            team.each(arc_count, [&](int arc) { self.arc_pieces[arc] = self.prices.plain_piece(problem, arc); });
            return;
        }
        team.by_load(arc_count, layers, arc_pieces, arc_stride,
                     [&](int arc) CMST_LAMBDA { return self.prices.arc_piece(problem, arc); });
    }

    // Fills one load's row of `subtree`, from the forests of lighter loads.
    CMST_STAGE void grow_subtrees(const Team& team, const Problem& problem, const double* multipliers, int load) const {
        T* const subtrees = row(subtree, load);
        const T* const head_piece = row(head_pieces, load);
        const T* const forests = forest;
        const int64 step = stride;
        team.each(size, [&](int node) {
            // The head's piece is inf where the load is below its demand, whichever forest is read then.
            const int forest_load = greater(load - int(problem.loads.demands[node]), 0);
            if (node == 0) return;
            const T at_head = head_piece[node] - T(multipliers[node - 1]);
            subtrees[node] = forests[forest_load * step + node] + at_head;
        });
    }

    // Fills one load's row of the branches, from its subtrees.
    CMST_STAGE void grow_branches(const Team& team, const Problem& problem, int load) const {
        T* const branches = row(gates.branch, load);
        const T* const subtrees = row(subtree, load);
        const T* const pieces = arc_pieces_at(load);
        const T root_piece = row(tail_pieces, load)[0];
        const int feeder_count = problem.arcs.tail_starts[1];
        team.each(feeder_count, [&](int arc) {
            const int head = problem.arcs.heads[arc];
            // Of several roots' feeders to a node, the first does the work for all.
            const bool repeats_head = problem.arcs.roots && arc > 0 && problem.arcs.heads[arc - 1] == head;
            if (repeats_head) return;
            const int feeder = problem.arcs.roots ? cheapest_feeder(problem, arc, load) : arc;
            branches[head] = pieces[feeder] + subtrees[head] + root_piece;
        });
    }

    // Fills one load's row of `child_subtree`, from its subtrees and the listed arcs.
    //
    // This is the hottest loop. A thread walks the arcs of LISTS_AT_ONCE tails side by side with no branch, so a list
    // that is shorter than the longest repeats its last arc, and an empty one reads another's.
    CMST_STAGE void grow_child_subtrees(const Team& team, const Problem& problem, int load) const {
        T* const child_subtrees = row(child_subtree, load);
        const T* const subtrees = row(subtree, load);
        const T* const pieces = arc_pieces_at(load);
        const T* const tail_piece = row(tail_pieces, load);
        const int* const starts = problem.arcs.tail_starts;
        const int* const heads = problem.arcs.heads;
        const int terminals = size - 1;
        team.each(terminals / LISTS_AT_ONCE + 1, [=](int group) {
            // The nearest terminal stands in for the root, and for the numbers past the last node.
            const auto tail_at = [&](int i) { return lesser(greater(group * LISTS_AT_ONCE + i, 1), terminals); };
            int first[LISTS_AT_ONCE];
            int last[LISTS_AT_ONCE];
            T best[LISTS_AT_ONCE];
            int longest = 0;
            CMST_UNROLLED for (int i = 0; i < LISTS_AT_ONCE; ++i) {
                const int tail = tail_at(i);
                first[i] = starts[tail];
                last[i] = greater(starts[tail + 1] - 1, 0);
                best[i] = infinity<T>();
                longest = greater(starts[tail + 1] - starts[tail], longest);
            }
            for (int position = 0; position < longest; ++position) {
                CMST_UNROLLED for (int i = 0; i < LISTS_AT_ONCE; ++i) {
                    const int arc = lesser(first[i] + position, last[i]);
                    best[i] = lesser(pieces[arc] + subtrees[heads[arc]], best[i]);
                }
            }
            CMST_UNROLLED for (int i = 0; i < LISTS_AT_ONCE; ++i) {
                const int tail = tail_at(i);
                const bool stands_for_root = group + i == 0;
                if (!stands_for_root) {
                    const bool has_arcs = starts[tail] < starts[tail + 1];
                    child_subtrees[tail] = has_arcs ? best[i] + tail_piece[tail] : infinity<T>();
                }
            }
        });
    }

    // Lowers one load's row of `child_subtree` by searching all arcs, and records the arcs that do so.
    CMST_STAGE void price_unlisted(const Team& team, const EvaluationTask& task, int load) const {
        const T* const subtrees = row(subtree, load);
        const auto key_of = [&](int head) { return subtrees[head] + prices.cuts.min_entry_price(task, head); };
        all_arcs.set_keys(team, task.space, key_of);
        team.each(size - 1, [&](int slot) {
            const int tail = AllArcs::node_at(task.space, slot);
            const T tail_piece = row(tail_pieces, load)[tail];
            T best = row(child_subtree, load)[tail];
            int best_head = 0;
            const auto promising = [&](double cost, double key) {
                return prices.surcharged(task, load, cost) + key + tail_piece < best;
            };
            const auto try_arc = [&](int head, double cost) {
                const T price = prices.unlisted_piece(task, tail, head, load, cost) + subtrees[head] + tail_piece;
                if (price < best) {
                    best = price;
                    best_head = head;
                }
            };
            if (tail_piece < infinity<T>()) all_arcs.search(task.space, slot, /*as_tail=*/true, promising, try_arc);
            row(child_subtree, load)[tail] = best;
            task.pass.entering[int64(load - 1) * size + tail] = best_head;
        });
    }

    // Fills one load's row of `forest`, from the child subtrees up to that load and the lighter forests.
    CMST_STAGE void grow_forests(const Team& team, int load) const {
        const T* const child_subtrees = child_subtree;
        T* const forests = forest;
        const int64 step = stride;
        team.across<T>(stride, [&](auto at) CMST_LAMBDA {
            auto best = at.load(child_subtrees + load * step);
            // Of several child subtrees, the lightest carries at most half the load.
            for (int child_load = 1; !strings && 2 * child_load <= load; ++child_load) {
                const auto child = at.load(child_subtrees + child_load * step);
                const auto siblings = at.load(forests + (load - child_load) * step);
                best = smaller(best, child + siblings);
            }
            at.store(forests + load * step, best);
        });
    }
};

}  // namespace CMST_TARGET
