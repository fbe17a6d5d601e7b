// Chooses the splits that are tried at a search node.
#pragma once
#include "../stacks/least_few.hpp"
#include "strategies.hpp"

namespace CMST_TARGET {

// The kernel that ranks the splits of each strategy, and takes the best ones of the strategies in turn.
class ProposalKernel {
  public:
    using Task = ProposalTask;

    CMST_FN ProposalKernel(const Task& task, Arena& arena)
        : grouping(arena),
          strategies(task, arena),
          scores(arena.table<double>(Strategies::max_candidates(task), 1)),
          rankings(arena.table<Split>(SPLIT_KINDS, MAX_SPLITS)),
          ranking_lengths(arena.table<int>(SPLIT_KINDS, 1)) {}

    CMST_FN void run(const Team& team, Task& task) const {
        const int terminals = int(task.size) - 1;
        const double cut_off = team.sum(terminals, [&](int i) { return double(parent_count(task, i + 1) == 0); });
        const double undecided = team.sum(terminals, [&](int i) { return double(parent_count(task, i + 1) > 1); });
        if (cut_off > 0 || undecided == 0) {
            team.once([&] {
                task.count = 0;
                task.has_one_tree = cut_off == 0;
            });
            return;
        }

        strategies.mean.build(team, grouping, task);
        const int strategy_count = task.only_arcs ? 1 : int(task.strategy_count);
        for (int turn = 0; turn < strategy_count; ++turn) {
            const int strategy = task.only_arcs ? int(ON_ARC) : int(task.strategies[turn]);
            const int candidates = strategies.candidate_count(task, strategy);
            team.each(candidates, [&](int i) { scores[i] = strategies.propose(task, strategy, i).score; });
            team.once([&] { ranking_lengths[turn] = rank(task, strategy, candidates, rankings + turn * MAX_SPLITS); });
        }
        team.once([&] {
            take_in_turn(task, strategy_count);
            if (task.count == 0) task.splits[task.count++] = last_resort(task);
        });
    }

  private:
    static constexpr int RANKED_PER_SPLIT = 2;  // More are looked at than are wanted, since cuts may share a set.

    Grouping grouping;
    Strategies strategies;
    double* scores;   // by candidate of the strategy at hand
    Split* rankings;  // [turn][rank]
    int* ranking_lengths;

    // Writes the strategy's best splits, but for repeats, and returns how many.
    CMST_FN int rank(const Task& task, int strategy, int candidates, Split* ranking) const {
        LeastFew<RANKED_PER_SPLIT * MAX_SPLITS> best(RANKED_PER_SPLIT * int(task.wanted));
        for (int i = 0; i < candidates; ++i) best.offer(-scores[i], i);
        int length = 0;
        for (int place = 0; place < best.count && length < task.wanted; ++place) {
            const Split split = strategies.propose(task, strategy, best.indices[place]).split;
            const bool is_repeat = has_set(split) && (is_among(task, split, ranking, length) || was_made(task, split));
            if (!is_repeat) ranking[length++] = split;
        }
        return length;
    }

    // Whether one of the others has the split's set.
    static CMST_FN bool is_among(const Task& task, const Split& split, const Split* others, int count) {
        for (int other = 0; other < count; ++other)
            if (SplitSet(task, split).equals(SplitSet(task, others[other]))) return true;
        return false;
    }

    // Whether an ancestor was split in this way. The node then still has that row.
    static CMST_FN bool was_made(const Task& task, const Split& split) {
        for (int cut = 0; cut < task.node.cuts.set_count; ++cut) {
            const int64* const record = cut_record(task.node.cuts, cut);
            if (record[FAMILY] != BRANCHING_FAMILY) continue;
            Split made{};
            made.kind = ON_SET;
            made.cut = cut;
            made.entering = record[SENSE] < 0 ? record[RHS] + 1 : record[RHS];
            if (made.entering == split.entering && SplitSet(task, split).equals(SplitSet(task, made))) return true;
        }
        return false;
    }

    // Takes the first split of each ranking, then the second of each, and so on.
    CMST_FN void take_in_turn(Task& task, int strategy_count) const {
        task.count = 0;
        for (int place = 0; place < task.wanted; ++place)
            for (int turn = 0; turn < strategy_count && task.count < task.wanted; ++turn)
                if (place < ranking_lengths[turn]) task.splits[task.count++] = rankings[turn * MAX_SPLITS + place];
    }

    // Returns a split for a node at which nothing is fractional. Fixing parents always ends the search.
    CMST_FN Split last_resort(const Task& task) const {
        const ArcList& arcs = task.node.allowed;
        const MeanArcs& mean = strategies.mean;
        int best_arc = 0;
        while (parent_count(task, arcs.heads[best_arc]) == 1) ++best_arc;
        double best_score = 0;
        for (int pair = 0; pair < mean.pairs; ++pair) {
            const int arc = mean.arcs[pair];
            if (arc == NO_ARC || parent_count(task, arcs.heads[arc]) == 1) continue;
            // An arc that is fully used comes before one that is hardly used.
            const double score = lesser(mean.use[pair], 1 + task.min_balance - mean.use[pair]);
            if (score > best_score) {
                best_score = score;
                best_arc = arc;
            }
        }
        return split_on_arc(task, best_arc);
    }
};

}  // namespace CMST_TARGET
