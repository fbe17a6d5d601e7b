// One round of separation: many searches side by side, and a ranking of what they find.
#pragma once
#include "searcher.hpp"

namespace CMST_TARGET {

struct Separation {
    static constexpr int64 UNRANKED = 1LL << 62;
    Support support;
    int searchers, sets, pooled, seeds, classes;
    int count;  // the candidates: from the problem's set cuts, from the pool's, and by seed and class of size
    Candidate* candidates;
    int64* ranks;  // by candidate; the lowest is the best, and no two are equal

    CMST_FN Separation(const RenewalTask& task, Arena& arena)
        : support(task, arena),
          searchers(task.separation.wanted ? int(task.separation.searchers) : 0),
          sets(int(task.cuts.set_count)),
          pooled(int(task.pool.count)),
          seeds(int(lesser(task.separation.seeds, task.size - 1))),
          classes(Searcher::size_classes(int(task.separation.max_nodes))),
          count(task.separation.wanted ? sets + pooled + seeds * classes : 0),
          candidates(arena.table<Candidate>(count, 1)),
          ranks(arena.table<int64>(count, 1)),
          room(task, searchers, arena),
          orders(arena.table<int>(count ? seeds : 0, task.separation.max_nodes)),
          known(arena.table<Bits>(count ? sets : 0, 1)),
          group_starts(arena.table<int>(greater(sets + count, int(task.size)) + 2, 1)),
          grouped(arena.table<int64>(sets + count, 1)) {}

    // Ranks the violated cuts that the problem lacks, passing over those that nearly repeat a better one.
    CMST_STAGE void run(const Team& team, const Grouping& grouping, const RenewalTask& task,
                        const MeanSolution& mean) const {
        if (seeds) support.build(team, grouping, task, mean);
        team.each(searchers, [&](int searcher) {
            for (int node = 0; node < room.size; ++node) room.of(searcher).slot_of[node] = 0;
        });
        team.each(count, [&](int i) { candidates[i].ratio = Candidate::NONE, ranks[i] = UNRANKED; });
        if (!seeds) return;
        team.each(sets + pooled, [&](int i) { recall(task, i); });
        search(team, task, seeds, [&](Searcher& searcher, int seed) { grow(task, searcher, seed); });
        drop_repeats(team, grouping, false);
        search(team, task, count, [&](Searcher& searcher, int i) {
            Candidate& set = candidates[i];
            if (set.ratio == Candidate::NONE) return;
            searcher.measure(set, !from_pool(i));
            if (!(set.violation >= task.separation.min_violation)) set.ratio = Candidate::NONE;
        });
        drop_repeats(team, grouping, true);
        rank_distinct(team, grouping, task);
    }

    // Runs body(searcher, i) for each i below `jobs`.
    template <class F> CMST_FN void search(const Team& team, const RenewalTask& task, int jobs, F&& body) const {
        team.each(searchers, [&](int first) {
            Searcher searcher(room.of(first), support, task);
            for (int i = first; i < jobs; i += searchers) body(searcher, i);
        });
    }

    // The rank below which the `wanted` best lie.
    CMST_STAGE int64 rank_after(const Team& team, int wanted) const {
        for (int64 low = 0, high = UNRANKED, rank = high;; rank = low + (high - low) / 2) {
            const double below = team.sum(count, [&](int i) { return double(ranks[i] < rank); });
            if (below == wanted || (below < wanted && rank == UNRANKED)) return rank;
            (below < wanted ? low : high) = rank;
        }
    }

  private:
    static constexpr int LONG_EVERY = 4;   // one seed in so many grows to the long demand
    static constexpr double ALIKE = 0.85;  // of two sets' union, for their intersection
    static constexpr double FINE_VIOLATION = 1 << 20;
    SearchRoom room;
    int* orders;  // [seed] the nodes as they joined
    Bits* known;  // the identities of the problem's own cuts
    int* group_starts;
    int64* grouped;

    CMST_FN bool from_pool(int i) const { return sets <= i && i < sets + pooled; }
    static CMST_FN int phase(const RenewalTask& task, int64 period) {
        return Random{Bits(task.separation.seed)}.below(Bits(period));
    }

    // The ratios rise by denominator and then by numerator.
    static CMST_FN int ratio_of(const RenewalTask& task, const int64* record) {
        const int64 *const ratios = task.separation.ratios, a = record[FIRST], b = record[SECOND];
        const int place = first_not(int(task.separation.ratio_count), [&](int r) {
            return ratios[2 * r + 1] < b || (ratios[2 * r + 1] == b && ratios[2 * r] < a);
        });
        const bool found = place < task.separation.ratio_count && ratios[2 * place] == a && ratios[2 * place + 1] == b;
        return found && record[FAMILY] != BRANCHING_FAMILY ? place : Candidate::NONE;
    }

    CMST_FN void recall(const RenewalTask& task, int i) const {
        const bool own = i < sets;
        const int cut = own ? i : i - sets;
        const int64* const starts = (own ? task.cuts.member_starts : task.pool.member_starts) + cut;
        const int* const members = (own ? task.cuts.members : task.pool.members) + starts[0];
        const int length = int(starts[1] - starts[0]);
        const int ratio = ratio_of(task, (own ? task.cuts.records : task.pool.records) + int64(cut) * CUT_COLUMNS);
        Bits identity = ratio_identity(ratio);
        for (int member = 0; member < length; ++member) identity ^= signature_of(members[member]);
        if (own) known[cut] = identity;
        const bool due = !own || cut % task.separation.revisit_every == phase(task, task.separation.revisit_every);
        if (due && length && length <= SearchRoom::LARGEST_SET) candidates[i].begin(members, length, ratio, identity);
    }

    // Each seed is drawn from its own stretch of the terminals.
    CMST_FN void grow(const RenewalTask& task, Searcher& searcher, int seed) const {
        Random random{Bits(task.separation.seed) ^ signature_of(seed)};
        const int first = int((task.size - 1) * seed / seeds), end = int((task.size - 1) * (seed + 1) / seeds);
        const int node = 1 + first + random.below(Bits(end - first));
        const int64 demand =
            seed % LONG_EVERY == phase(task, LONG_EVERY) ? task.separation.long_demand : task.separation.short_demand;
        searcher.grow(node, int(task.separation.max_nodes), demand, random, orders + seed * task.separation.max_nodes,
                      candidates + sets + pooled + seed * classes);
    }

    // Of equal candidates the first stays. Once they are `measured` the problem's own cuts come before them all.
    CMST_STAGE void drop_repeats(const Team& team, const Grouping& grouping, bool measured) const {
        const int buckets = sets + count;
        const auto identity_at = [&](int64 i) { return i < sets ? known[i] : candidates[i - sets].identity; };
        const auto emit = [&](int i, auto&& put) {
            if (i < sets ? measured
                         : candidates[i - sets].ratio != Candidate::NONE && (measured || !from_pool(i - sets)))
                put(int((identity_at(i) >> 32) * Bits(buckets) >> 32), int64(i));
        };
        grouping.group(team, buckets, emit, buckets, group_starts, grouped);
        team.each(buckets, [&](int bucket) {
            for (int first = group_starts[bucket], later = first + 1; later < group_starts[bucket + 1]; ++later) {
                int same = first;
                while (identity_at(grouped[same]) != identity_at(grouped[later])) ++same;
                if (same < later && grouped[later] >= sets) candidates[grouped[later] - sets].ratio = Candidate::NONE;
            }
        });
    }

    // Only sets with one anchor are compared, so that the anchors can be taken side by side.
    CMST_STAGE void rank_distinct(const Team& team, const Grouping& grouping, const RenewalTask& task) const {
        const auto emit = [&](int i, auto&& put) {
            const Candidate& set = candidates[i];
            if (set.ratio == Candidate::NONE) return;
            const double score =
                set.violation / (1 + task.separation.size_bias * square_root(double(set.size))) * FINE_VIOLATION;
            put(set.anchor, UNRANKED - ((1 + int64(lesser(score, 1e9))) << 32) + i);
        };
        const auto place_of = [](int64 rank) { return int(rank & 0x7fffffff); };
        grouping.group(team, count, emit, int(task.size), group_starts, grouped);
        search(team, task, int(task.size), [&](Searcher& searcher, int anchor) {
            int64* const list = grouped + group_starts[anchor];
            for (int i = 0, kept = 0; i < group_starts[anchor + 1] - group_starts[anchor]; ++i) {
                const Candidate& set = candidates[place_of(list[i])];
                int better = 0;
                searcher.marking(set, [&] {
                    while (better < kept && !repeats(searcher, set, candidates[place_of(list[better])])) ++better;
                });
                if (better == kept) ranks[place_of(list[i])] = list[i], list[kept++] = list[i];
            }
        });
    }

    static CMST_FN bool repeats(const Searcher& marked, const Candidate& set, const Candidate& other) {
        const bool similar =
            set.ratio == other.ratio && lesser(set.size, other.size) > ALIKE * greater(set.size, other.size);
        if (!similar && set.size != other.size) return false;
        const int both = other.total([&](int node) { return marked.holds(node); }),
                  either = set.size + other.size - both;
        return both == either || (similar && both > ALIKE * either);
    }
};

}  // namespace CMST_TARGET
