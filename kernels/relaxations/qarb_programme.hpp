// The dynamic programme that finds the cheapest q-arb.
//
// For each node and load, from the lightest load up, it finds the least price of
//   a subtree:        the node with a forest below it, and what an arc into the node pays at its head;
//   a child subtree:  one arc out of the node, with a subtree at its head;
//   a forest:         any number of the node's child subtrees, or at most one if the problem asks for strings;
//   a branch:         a feeder to the node, with the node's subtree.
// A subtree needs only the forests of lighter loads, unless its top node is weightless. qarb_relays.hpp and
// qarb_rebates.hpp have what such terminals add.
#pragma once
#include "../prices/all_arcs.hpp"
#include "../prices/entry_price_cache.hpp"
#include "../prices/load_prices.hpp"
#include "../prices/remainders.hpp"
#include "../subproblems/gate_choice.hpp"
#include "qarb_rebates.hpp"
#include "qarb_relays.hpp"

namespace CMST_TARGET {

// Fills the programme's tables and chooses the branches. QarbTracing and QarbElimination read the result.
template <class T> struct QarbProgramme {
    int size;
    int stride;
    int layers;  // the number of loads, from 0 to the capacity
    bool strings;
    int64 arc_stride;  // between the loads of `arc_pieces`, or 0 if all loads pay alike
    LoadPrices<T> prices;
    Remainders<T> remainders;
    GateChoice<T> gates;  // holds the table of branches
    AllArcs all_arcs;
    EntryPriceCache<T> entry_prices;
    Relays<T> relays;
    Rebates<T> rebates;
    T* arc_pieces;    // [load][arc]
    T* plain_pieces;  // by arc, the part that is the same for all loads
    T* demand;        // by node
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
          remainders(problem, arena),
          gates(size, layers, arena),
          all_arcs(evaluation ? &evaluation->space : nullptr, arena),
          entry_prices(evaluation ? task_with_space(*evaluation) : nullptr, arena),
          relays(problem, arena),
          rebates(problem, arena),
          arc_pieces(arena.table<T>(arc_stride ? layers : 1, greater(arc_stride, problem.arcs.count))),
          plain_pieces(arc_stride ? arena.table<T>(1, problem.arcs.count) : arc_pieces),
          demand(arena.table<T>(1, stride)),
          tail_pieces(arena.table<T>(layers, stride)),
          head_pieces(arena.table<T>(layers, stride)),
          subtree(arena.table<T>(layers, stride)),
          child_subtree(arena.table<T>(layers, stride)),
          forest(arena.table<T>(layers, stride)) {}

    // Returns one load's row of a table by load and node.
    CMST_FN T* row(T* table, int load) const { return table + int64(load) * stride; }

    // Returns the arcs' own pieces at one load.
    CMST_FN const T* arc_pieces_at(int load) const { return arc_pieces + load * arc_stride; }

    CMST_FN QarbRows<T> rows_at(int load, const double* multipliers) const {
        return {load,
                multipliers,
                arc_pieces_at(load),
                row(tail_pieces, load),
                row(head_pieces, load),
                row(subtree, load),
                row(child_subtree, load),
                row(forest, load)};
    }

    CMST_FN bool has_weightless_terminals() const { return relays.count != 0; }

    // Returns the cheapest feeder to a node at this load. With several roots a node has several feeders, which stand
    // side by side on the list from the arc `first`.
    CMST_FN int cheapest_feeder(const Problem& problem, int first, int load) const {
        const ArcList& arcs = problem.arcs;
        int chosen = first;
        for (int arc = first + 1; arc < arcs.tail_starts[1] && arcs.heads[arc] == arcs.heads[first]; ++arc)
            if (arc_pieces_at(load)[arc] < arc_pieces_at(load)[chosen]) chosen = arc;
        return chosen;
    }

    // Tells whether the node's cheapest subtree with this load rounds its demand up. Only coarse loads ever do.
    CMST_FN bool rounds_up(const Problem& problem, int node, int load) const {
        if (!is_coarse(problem.loads)) return false;
        const Roundings subtrees = coarse_subtrees(problem, node, load);
        return subtrees.up < subtrees.down;
    }

    // Fills the entries that do not depend on the multipliers.
    CMST_STAGE void prepare(const Team& team, const Problem& problem) {
        prices.prepare(team, problem);
        team.each(stride, [&](int node) {
            row(gates.branch, 0)[node] = 0;
            row(forest, 0)[node] = 0;
            demand[node] = node < size ? T(problem.loads.demands[node]) : 0;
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
        if (has_weightless_terminals()) relays.prepare(team, problem);
        pieces_known = false;
    }

    // Returns the relaxation's value at these multipliers, or inf if the branches cannot carry the demand.
    // If the task is an evaluation with a space of arcs, those that are not listed are searched too. Such a pass may
    // share the loads among several launches, of which all but the last return -inf.
    template <class Task> CMST_FN double solve(const Team& team, const Task& problem, const double* multipliers) {
        double constant = prices.update(team, multipliers + problem.node_rows);
        constant += team.sum(size - 1, [&](int i) { return double(T(multipliers[i])); });
        set_pieces(team, problem);
        if (is_coarse(problem.loads)) constant += price_remainders(team, problem, multipliers);
        grow_subtrees(team, problem, multipliers, 1);

        const EvaluationTask* const searching = task_with_space(problem);
        int first_load = 1;
        int end_load = layers;
        if (searching) {
            const PassRange loads(searching->pass, layers - 1);
            first_load += loads.first;
            end_load = first_load + loads.count;
            if (searching->pass.part == 0) begin_pass(team, *searching);
        }
        if (has_weightless_terminals() && (!searching || searching->pass.part == 0)) {
            rebates.clear(team);
            lower_rebates(team, problem, rows_at(0, multipliers));
        }
        for (int load = first_load; load < end_load; ++load) {
            if (has_weightless_terminals()) fill_load_with_relays(team, problem, rows_at(load, multipliers));
            else fill_load(team, problem, multipliers, load);
        }
        if (end_load < layers) return -infinity<double>();
        if (has_weightless_terminals()) constant += rebates.total(team);
        return constant + gates.solve(team, problem.loads.total_demand);
    }

  private:
    // The tails that a step works on.
    enum Tails { ALL_TAILS, WEIGHTLESS_TAILS, OTHER_TAILS };

    // Heavy forests are grown in blocks of loads.
    static constexpr int BLOCK_LOADS = 16;
    static constexpr int MIN_BLOCKED_LOAD = 4 * BLOCK_LOADS;

    // The prices of a subtree whose top node has its demand rounded down, and rounded up.
    struct Roundings {
        T down;
        T up;
    };

    bool pieces_known = false;  // whether those that do not depend on the multipliers have been written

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

    CMST_FN bool is_among(Tails tails, int tail) const {
        return tails == ALL_TAILS || (tails == WEIGHTLESS_TAILS) == (demand[tail] == 0);
    }

    // Returns a row of the pass's entering arcs. The one that follows those of the loads is for the rebates.
    CMST_FN int* entering_at(const EvaluationTask& task, int load) const {
        return task.pass.entering + int64(load - 1) * size;
    }

    CMST_FN void begin_pass(const Team& team, const EvaluationTask& task) const {
        entry_prices.clear(team);
        const int last_row = has_weightless_terminals() ? layers : layers - 1;
        team.each(size, [&](int node) {
            for (int load = 1; load <= last_row; ++load) entering_at(task, load)[node] = 0;
        });
    }

    // Fills one load's branches, child subtrees and forests, and then the next load's subtrees.
    template <class Task>
    CMST_FN void fill_load(const Team& team, const Task& problem, const double* multipliers, int load) const {
        const EvaluationTask* const searching = task_with_space(problem);
        const auto finish_load = [&](const Team& unsynced) CMST_LAMBDA {
            grow_forests(unsynced, load);
            if (load + 1 < layers) grow_subtrees(unsynced, problem, multipliers, load + 1);
        };
        // Given the subtrees of this load, each node needs only its own results.
        team.together([&](const Team& unsynced) CMST_LAMBDA {
            grow_branches(unsynced, problem, load);
            grow_child_subtrees<ALL_TAILS>(unsynced, problem, load);
            if (!searching) finish_load(unsynced);
        });
        if (searching) {
            price_unlisted(team, *searching, load, ALL_TAILS);
            team.together(finish_load);
        }
    }

    // Does the same if some terminals are weightless. They go first, since the others need their subtrees of this load.
    template <class Task>
    CMST_STAGE void fill_load_with_relays(const Team& team, const Task& problem, const QarbRows<T>& rows) const {
        const EvaluationTask* const searching = task_with_space(problem);
        const int load = rows.load;
        relays.begin_load(team, rows);
        team.together([&](const Team& unsynced) CMST_LAMBDA {
            grow_child_subtrees<WEIGHTLESS_TAILS>(unsynced, problem, load);
            grow_forests(unsynced, load);
        });
        do {
            relays.settle(team, problem, rows);
            if (searching) price_unlisted(team, *searching, load, WEIGHTLESS_TAILS);
        } while (searching && relays.lower_forests(team, problem, rows));

        team.together([&](const Team& unsynced) CMST_LAMBDA {
            grow_branches(unsynced, problem, load);
            grow_child_subtrees<OTHER_TAILS>(unsynced, problem, load);
        });
        if (searching) price_unlisted(team, *searching, load, OTHER_TAILS);
        team.together([&](const Team& unsynced) CMST_LAMBDA {
            unsynced.across<T>(stride, [&](auto at) CMST_LAMBDA {
                at.store(rows.forest, smaller(at.load(rows.child_subtree), at.load(rows.forest)));
            });
            if (load + 1 < layers) grow_subtrees(unsynced, problem, rows.multipliers, load + 1);
        });

        // Where all loads pay alike, the load 0 has given the rebates already.
        if (arc_stride || prices.cuts.load_count) lower_rebates(team, problem, rows);
    }

    template <class Task>
    CMST_FN void lower_rebates(const Team& team, const Task& problem, const QarbRows<T>& rows) const {
        rebates.take_listed(team, problem, relays, rows);
        const EvaluationTask* const searching = task_with_space(problem);
        if (searching) rebates.take_unlisted(team, *searching, all_arcs, prices, rows, entering_at(*searching, layers));
    }

    // Brings the three tables of pieces up to date with the cuts' prices.
    CMST_STAGE void set_pieces(const Team& team, const Problem& problem) {
        // Only extended cuts and load cuts change the nodes' pieces.
        if (!pieces_known || prices.cuts.any_extended() || prices.cuts.load_count) {
            team.together([&](const Team& unsynced) CMST_LAMBDA { set_node_pieces(unsynced); });
        }
        if (!pieces_known || prices.plain_pieces_vary()) {
            const QarbProgramme self = *this;  // a local copy can stay in registers
            team.each(int(problem.arcs.count),
                      [&](int arc) { self.plain_pieces[arc] = self.prices.plain_piece(problem, arc); });
        }
        pieces_known = true;
        if (arc_stride) set_arc_pieces(team, problem);
    }

    // Fills `arc_pieces` by load, from the plain pieces.
    CMST_FN void set_arc_pieces(const Team& team, const Problem& problem) const {
        const int arc_count = int(problem.arcs.count);
        const T* const plain = plain_pieces;
        if (problem.arcs.live || problem.loads.surcharges) {
            team.by_load(arc_count, layers, arc_pieces, arc_stride,
                         [&](int arc) CMST_LAMBDA { return prices.arc_piece(problem, arc, plain[arc]); });
            return;
        }
        // This is the hottest loop, so the usual case, with only extended cuts to tell loads apart, has its own.
        const CutLists<T> entered = prices.entry_lists();
        team.by_load(arc_count, layers, arc_pieces, arc_stride,
                     [=](int arc) CMST_LAMBDA { return ArcPiece<T>::of_cuts(plain[arc], entered.rows(2 * arc)); });
    }

    // Fills `tail_pieces` and `head_pieces` as LoadPrices::node_pieces defines them, for a span of nodes at a time.
    CMST_FN void set_node_pieces(const Team& team) const {
        // The set cuts' part goes into `tail_pieces` first.
        team.by_load(stride, layers, tail_pieces, stride, [&](int node) CMST_LAMBDA {
            return ArcPiece<T>::of_cuts(0, prices.member_rows(lesser(node, size - 1)));
        });
        const T* const root_prices = prices.load_cut_prices;
        const T* const terminal_prices = root_prices + prices.load_stride;
        team.across<T>(stride, [&](auto at) CMST_LAMBDA {
            const auto is_root = at.index() == T(0);
            const auto ruled_out = at.fill(infinity<T>());
            for (int load = 0; load < layers; ++load) {
                const auto for_set_cuts = at.load(row(tail_pieces, load));
                const auto for_load_cuts = choose(is_root, at.fill(root_prices[load]), at.fill(terminal_prices[load]));
                const auto too_heavy = at.fill(T(layers - 1 - load)) < at.load(demand);
                const auto too_light = at.fill(T(load)) < at.load(demand);
                at.store(row(tail_pieces, load), choose(too_heavy, ruled_out, for_set_cuts + for_load_cuts));
                at.store(row(head_pieces, load), choose(too_light, ruled_out, for_set_cuts * T(-1)));
            }
        });
    }

    // Brings `remainders` and the root's pieces up to date with the multipliers, and returns their constant term.
    CMST_STAGE double price_remainders(const Team& team, const Problem& problem, const double* multipliers) {
        const double constant = remainders.update(team, problem, multipliers);
        team.each(layers, [&](int load) {
            row(tail_pieces, load)[0] = prices.load_cut_prices[load] + remainders.for_excess(problem, load);
        });
        return constant;
    }

    // Returns the least prices of a node's subtree with this coarse load, for both roundings of its own demand.
    CMST_FN Roundings coarse_subtrees(const Problem& problem, int node, int load) const {
        const T head_piece = row(head_pieces, load)[node];
        const T if_down = head_piece + remainders.rounded_down[node];
        const T if_up = head_piece + remainders.rounded_up[node];
        // The head's piece is inf where the load is below its demand, whichever forest is read then.
        const int forest_load = greater(load - int(problem.loads.demands[node]), 0);
        const T down = row(forest, forest_load)[node] + if_down;
        const T up = forest_load ? row(forest, forest_load - 1)[node] + if_up : infinity<T>();
        return {down, up};
    }

    // Does the work of `grow_subtrees` on coarse loads.
    CMST_STAGE void grow_coarse_subtrees(const Team& team, const Problem& problem, int load) const {
        T* const subtrees = row(subtree, load);
        team.each(size, [&](int node) {
            if (node == 0) return;
            const Roundings choices = coarse_subtrees(problem, node, load);
            subtrees[node] = lesser(choices.up, choices.down);
        });
    }

    // Fills one load's row of `subtree`, from the forests of lighter loads.
    CMST_STAGE void grow_subtrees(const Team& team, const Problem& problem, const double* multipliers, int load) const {
        if (is_coarse(problem.loads)) return grow_coarse_subtrees(team, problem, load);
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
        const int* const heads = problem.arcs.heads;
        const auto take_feeder = [&](int arc) {
            branches[heads[arc]] = pieces[arc] + subtrees[heads[arc]] + root_piece;
        };
        if (!problem.arcs.roots) {
            team.each(feeder_count, take_feeder);
            return;
        }
        // Of several roots' feeders to a node, the first does the work for all.
        team.each(feeder_count, [&](int arc) {
            const bool repeats_head = arc > 0 && heads[arc - 1] == heads[arc];
            if (!repeats_head) take_feeder(cheapest_feeder(problem, arc, load));
        });
    }

    // Fills one load's row of `child_subtree` for some tails, from its subtrees and the listed arcs. While the
    // weightless tails have their turn, the others have no child subtree.
    template <Tails tails>
    CMST_STAGE void grow_child_subtrees(const Team& team, const Problem& problem, int load) const {
        T* const child_subtrees = row(child_subtree, load);
        const T* const subtrees = row(subtree, load);
        const T* const pieces = arc_pieces_at(load);
        const T* const tail_piece = row(tail_pieces, load);
        const int* const starts = problem.arcs.tail_starts;
        const int* const heads = problem.arcs.heads;
        team.each(size, [=](int tail) {
            if (tail == 0) return;
            if (!is_among(tails, tail)) {
                if (tails == WEIGHTLESS_TAILS) child_subtrees[tail] = infinity<T>();
                return;
            }
            // If the tail cannot pass this load on, its arcs need not be read.
            T best = tail_piece[tail];
            if (best < infinity<T>()) best += least_price(starts[tail], starts[tail + 1], heads, pieces, subtrees);
            child_subtrees[tail] = best;
        });
    }

    // Returns the least price of an arc from `first` to before `end`, together with the subtree at its head.
    static CMST_FN T least_price(int64 first, int64 end, const int* heads, const T* pieces, const T* subtrees) {
        const auto price_of = [&](int64 arc) { return pieces[arc] + subtrees[heads[arc]]; };
        // Two minima take the arcs in turn, so that neither waits for the other.
        T best = infinity<T>();
        T other_best = infinity<T>();
        int64 arc = first;
        for (; arc + 1 < end; arc += 2) {
            best = lesser(price_of(arc), best);
            other_best = lesser(price_of(arc + 1), other_best);
        }
        if (arc < end) best = lesser(price_of(arc), best);
        return lesser(other_best, best);
    }

    // Lowers one load's row of `child_subtree` for some tails by searching all arcs, and records the arcs that do so.
    CMST_STAGE void price_unlisted(const Team& team, const EvaluationTask& task, int load, Tails tails) const {
        const QarbRows<T> rows = rows_at(load, task.multipliers);
        const T* const subtrees = rows.subtree;
        const auto key_of = [&](int head) { return subtrees[head] + prices.cuts.min_entry_price(task, head, load); };
        all_arcs.set_keys(team, task.space, key_of);
        team.each(size - 1, [&](int slot) {
            const int tail = AllArcs::node_at(task.space, slot);
            const T tail_piece = rows.tail_pieces[tail];
            if (!is_among(tails, tail) || !(tail_piece < infinity<T>())) return;
            T best = rows.child_subtree[tail];
            const auto promising = [&](double cost, double key) {
                return prices.surcharged(task, load, cost) + key + tail_piece < best;
            };
            const auto try_arc = [&](int head, double cost) {
                if (entry_prices.is_used()) {
                    const T for_cuts = entry_prices.min_price(task, prices.cuts, tail, head);
                    if (!promising(cost, subtrees[head] + for_cuts)) return;
                }
                const T piece = prices.unlisted_piece(task, tail, head, load, cost);
                const bool is_relay = tails == WEIGHTLESS_TAILS && is_weightless(task.loads, head);
                const T price = is_relay ? rows.relay_price(tail, head, piece) + rows.forest[head]
                                         : piece + subtrees[head] + tail_piece;
                if (price < best) {
                    best = price;
                    entering_at(task, load)[tail] = head;
                }
            };
            all_arcs.search(task.space, slot, /*as_tail=*/true, promising, try_arc);
            rows.child_subtree[tail] = best;
        });
    }

    // Fills one load's row of `forest`, from the child subtrees up to that load and the lighter forests.
    // Of several child subtrees, the lightest carries at most half the load.
    CMST_STAGE void grow_forests(const Team& team, int load) const {
        const int max_child_load = strings ? 0 : load / 2;
        if (max_child_load < MIN_BLOCKED_LOAD / 2) {
            team.across<T>(stride, [&](auto at) CMST_LAMBDA {
                const auto alone = at.load(row(child_subtree, load));
                at.store(row(forest, load), with_siblings(at, alone, load, 1, max_child_load + 1));
            });
            return;
        }
        const int first_of_block = load - load % BLOCK_LOADS;
        if (load == first_of_block) start_block(team, load);
        team.across<T>(stride, [&](auto at) CMST_LAMBDA {
            auto best = smaller(at.load(row(forest, load)), at.load(row(child_subtree, load)));
            best = with_siblings(at, best, load, 1, BLOCK_LOADS);
            best = with_siblings(at, best, load, first_of_block / 2, max_child_load + 1);
            at.store(row(forest, load), best);
        });
    }

    // Gives each load of a block its best forest among those that need no forest of that block.
    // Each load by itself would read the whole tables, which then outgrow the caches. A block reads them once.
    CMST_STAGE void start_block(const Team& team, int first_load) const {
        const int end_load = lesser(first_load + BLOCK_LOADS, layers);
        const int end_child_load = first_load / 2;
        team.across<T>(stride, [&](auto at) CMST_LAMBDA {
            for (int load = first_load; load < end_load; ++load) at.store(row(forest, load), at.fill(infinity<T>()));
            for (int first = BLOCK_LOADS; first < end_child_load; first += BLOCK_LOADS) {
                const int end = lesser(first + BLOCK_LOADS, end_child_load);
                for (int load = first_load; load < end_load; ++load)
                    at.store(row(forest, load), with_siblings(at, at.load(row(forest, load)), load, first, end));
            }
        });
    }

    // Lowers `best` by the forests of this load that have a child subtree with a load from `first` to before `end`.
    template <class Span, class Values>
    CMST_FN Values with_siblings(const Span& at, Values best, int load, int first, int end) const {
        const int64 step = stride;
        const T* children = row(child_subtree, first);
        const T* siblings = row(forest, load - first);
        for (int child_load = first; child_load < end; ++child_load) {
            best = smaller(best, at.load(children) + at.load(siblings));
            children += step;
            siblings -= step;
        }
        return best;
    }
};

}  // namespace CMST_TARGET
