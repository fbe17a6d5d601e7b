// One round of separation: many searches side by side, and a ranking of what they find.
#pragma once
#include "cut_access.hpp"
#include "set_grower.hpp"
#include "tabu_search.hpp"

namespace CMST_TARGET {

// Finds violated set cuts, and ranks them. The candidates come in three runs: one for each of the problem's set cuts,
// one for each cut of the pool, and one for each seed and class of size.
struct Separation {
    static constexpr int64 UNRANKED = 1LL << 62;

    Support support;
    int searchers;
    int set_cuts;
    int pool_cuts;
    int seeds;
    int size_classes;
    int candidate_count;
    Candidate* candidates;
    int64* ranks;  // by candidate, or UNRANKED; the lowest is the best, and no two are equal

    CMST_FN Separation(const RenewalTask& task, Arena& arena)
        : support(task, arena),
          searchers(task.separation.wanted ? int(task.separation.searchers) : 0),
          set_cuts(int(task.cuts.set_count)),
          pool_cuts(int(task.pool.count)),
          seeds(int(lesser(task.separation.seeds, task.size - 1))),
          size_classes(SetGrower::size_classes(int(task.separation.max_nodes))),
          candidate_count(task.separation.wanted ? set_cuts + pool_cuts + seeds * size_classes : 0),
          candidates(arena.table<Candidate>(candidate_count, 1)),
          ranks(arena.table<int64>(candidate_count, 1)),
          scratch(task, searchers, arena),
          orders(arena.table<int>(candidate_count ? seeds : 0, task.separation.max_nodes)),
          existing(arena.table<int>(candidate_count + 1, 1)),
          set_cut_hashes(arena.table<Bits>(candidate_count ? set_cuts : 0, 1)),
          group_starts(arena.table<int>(greater(set_cuts + candidate_count, int(task.size)) + 2, 1)),
          grouped(arena.table<int64>(set_cuts + candidate_count, 1)) {}

    // Ranks the violated cuts that the problem lacks, passing over those that nearly repeat a better one.
    CMST_STAGE void run(const Team& team, const Grouping& grouping, const RenewalTask& task,
                        const MeanSolution& mean) const {
        if (seeds) support.build(team, grouping, task, mean);
        clear(team);
        if (!seeds) return;
        team.each(set_cuts + pool_cuts, [&](int i) { start_from_known_cut(task, i); });
        share_out<SetGrower>(team, task, seeds, [&](SetGrower& grower, int seed) { grow(task, grower, seed); });
        drop_repeats(team, grouping, Phase::UNMEASURED);
        share_out<TabuSearch>(team, task, list_existing(team),
                              [&](TabuSearch& tabu, int job) { measure(task, tabu, existing[job]); });
        drop_repeats(team, grouping, Phase::MEASURED);
        rank_distinct(team, grouping, task);
    }

    // Runs body(searcher, job) for each job below `jobs`. Each thread has its own searcher, of the class `Kind`.
    template <class Kind, class F>
    CMST_FN void share_out(const Team& team, const RenewalTask& task, int jobs, F&& body) const {
        const auto search = [&](int thread) {
            Kind searcher(scratch.of(thread), support, task);
            for (int job = thread; job < jobs; job += searchers) body(searcher, job);
        };
#ifdef __CUDACC__
        // A large problem has memory for far fewer searchers than a GPU has threads.
        team.scattered(searchers, search);
#else
        team.each(searchers, search);
#endif
    }

    // Returns a rank that exactly the `wanted` best candidates lie below, or UNRANKED if fewer have a rank.
    CMST_STAGE int64 rank_limit(const Team& team, int wanted) const {
        int64 low = 0;
        int64 high = UNRANKED;
        int64 limit = UNRANKED;
        while (true) {
            const double below = team.sum(candidate_count, [&](int i) { return double(ranks[i] < limit); });
            if (below == wanted || (below < wanted && limit == UNRANKED)) return limit;
            if (below < wanted) low = limit;
            else high = limit;
            limit = low + (high - low) / 2;
        }
    }

  private:
    enum class Phase { UNMEASURED, MEASURED };

    static constexpr int LONG_EVERY = 4;            // one seed in so many grows to the long demand
    static constexpr double ALIKE_SHARE = 0.85;     // two sets are alike if they share more than this of their union
    static constexpr double SCORE_UNITS = 1 << 20;  // in a violation of 1
    static constexpr double MAX_SCORE = 1e9;        // which keeps every rank above 0

    SearchScratch scratch;
    int* orders;    // by seed, the nodes of its set in the order in which they joined
    int* existing;  // the indices of the candidates that exist, in any order; and at the end their number
    Bits* set_cut_hashes;
    // The results of Grouping::group, for `drop_repeats` and then for `rank_distinct`.
    int* group_starts;
    int64* grouped;

    CMST_FN bool is_from_pool(int i) const { return set_cuts <= i && i < set_cuts + pool_cuts; }

    // Selects every so many of some numbered things, from an offset that the round's seed decides.
    static CMST_FN bool has_turn(const RenewalTask& task, int number, int64 period) {
        const int offset = Random{Bits(task.separation.seed)}.below(Bits(period));
        return number % period == offset;
    }

    // Leaves no node with a slot, no candidate and no rank.
    CMST_FN void clear(const Team& team) const {
        // The searchers' rows lie one after another, so all threads clear them together in short runs.
        team.each(searchers * (scratch.node_stride / PADDING), [&](int run) {
            short* const slot_of = scratch.slot_of + int64(run) * PADDING;
            for (int i = 0; i < PADDING; ++i) slot_of[i] = 0;
        });
        team.each(candidate_count, [&](int i) {
            candidates[i].discard();
            ranks[i] = UNRANKED;
        });
    }

    // Returns the index of a set cut's ratio among the task's, or Candidate::NONE if the task lacks that ratio or the
    // cut comes from branching.
    static CMST_FN int ratio_of(const RenewalTask& task, const int64* record) {
        const int64* const ratios = task.separation.ratios;
        const int ratio_count = int(task.separation.ratio_count);
        const int64 a = record[FIRST];
        const int64 b = record[SECOND];
        // The ratios rise by denominator, and then by numerator.
        const auto comes_before = [&](int r) {
            return ratios[2 * r + 1] < b || (ratios[2 * r + 1] == b && ratios[2 * r] < a);
        };
        const int index = first_not(ratio_count, comes_before);
        const bool found = index < ratio_count && ratios[2 * index] == a && ratios[2 * index + 1] == b;
        return found && record[FAMILY] != BRANCHING_FAMILY ? index : Candidate::NONE;
    }

    // Starts candidate i from its cut of the pool, or from its set cut of the problem if it is that one's turn. Every
    // set cut of the problem also gets its hash.
    CMST_FN void start_from_known_cut(const RenewalTask& task, int i) const {
        const bool in_problem = i < set_cuts;
        const CutPool problem_cuts{set_cuts, task.cuts.records, task.cuts.member_starts, task.cuts.members};
        const CutPool source = in_problem ? problem_cuts : task.pool;
        const int cut = in_problem ? i : i - set_cuts;
        const int* const members = cut_members(source, cut);
        const int size = cut_size(source, cut);
        const int ratio = ratio_of(task, cut_record(source, cut));

        Bits hash = ratio_signature(ratio);
        for (int member = 0; member < size; ++member) hash ^= signature_of(members[member]);
        if (in_problem) set_cut_hashes[cut] = hash;

        if (in_problem && !has_turn(task, cut, task.separation.revisit_every)) return;
        if (size && size <= SearchScratch::MAX_SET_SIZE) candidates[i].start_from(members, size, ratio, hash);
    }

    // Starts the seed's candidates. Each seed draws its first node from its own range of the terminals.
    CMST_FN void grow(const RenewalTask& task, SetGrower& grower, int seed) const {
        const SeparationSettings& settings = task.separation;
        Random random{Bits(settings.seed) ^ signature_of(seed)};
        const int64 terminals = task.size - 1;
        const int first = int(terminals * seed / seeds);
        const int end = int(terminals * (seed + 1) / seeds);
        const int node = 1 + first + random.below(Bits(end - first));
        const int64 max_demand = has_turn(task, seed, LONG_EVERY) ? settings.long_demand : settings.short_demand;
        int* const order = orders + seed * settings.max_nodes;
        Candidate* const best_by_class = candidates + set_cuts + pool_cuts + seed * size_classes;
        grower.grow(node, int(settings.max_nodes), max_demand, random, order, best_by_class);
    }

    // Fills `existing`, and returns their number. Most candidates do not exist, and would leave their threads idle.
    CMST_FN int list_existing(const Team& team) const {
        int* const count = existing + candidate_count;
        team.once([&] { *count = 0; });
        team.each(candidate_count, [&](int i) {
            if (candidates[i].exists()) existing[team.next(count)] = i;
        });
        return *count;
    }

    // Measures candidate i, improves it unless it is from the pool, and discards it unless it is violated enough.
    CMST_FN void measure(const RenewalTask& task, TabuSearch& tabu, int i) const {
        Candidate& set = candidates[i];
        tabu.measure(set, !is_from_pool(i));
        const bool violated = set.violation >= task.separation.min_violation;
        if (!violated) set.discard();
    }

    // `drop_repeats` numbers its entries with the problem's set cuts first, and then the candidates.
    CMST_FN Bits hash_of_entry(int64 entry) const {
        return entry < set_cuts ? set_cut_hashes[entry] : candidates[entry - set_cuts].hash;
    }

    // Before measuring, only the candidates that are going to be improved are compared.
    CMST_FN bool is_compared(int entry, Phase phase) const {
        if (entry < set_cuts) return phase == Phase::MEASURED;
        const int i = entry - set_cuts;
        return candidates[i].exists() && (phase == Phase::MEASURED || !is_from_pool(i));
    }

    // Discards each candidate that has the hash of an earlier one, or once measured that of a set cut of the problem.
    CMST_STAGE void drop_repeats(const Team& team, const Grouping& grouping, Phase phase) const {
        const int entries = set_cuts + candidate_count;
        const int buckets = entries;
        const auto emit = [&](int entry, auto&& put) {
            if (!is_compared(entry, phase)) return;
            // This scales the high half of the hash to the buckets, with no division.
            const int bucket = int(((hash_of_entry(entry) >> 32) * Bits(buckets)) >> 32);
            put(bucket, int64(entry));
        };
        grouping.group(team, entries, emit, buckets, group_starts, grouped);
        team.each(buckets, [&](int bucket) {
            const int first = group_starts[bucket];
            for (int later = first + 1; later < group_starts[bucket + 1]; ++later) {
                const int64 entry = grouped[later];
                int same = first;
                while (hash_of_entry(grouped[same]) != hash_of_entry(entry)) ++same;
                if (same < later && entry >= set_cuts) candidates[entry - set_cuts].discard();
            }
        });
    }

    // A rank falls as the score rises. Its low half is the candidate's index, which breaks ties.
    CMST_FN int64 rank_of(const RenewalTask& task, int i) const {
        const Candidate& set = candidates[i];
        const double size_penalty = 1 + task.separation.size_bias * square_root(double(set.size));
        const double score = set.violation / size_penalty * SCORE_UNITS;
        const int64 whole_score = 1 + int64(lesser(score, double(MAX_SCORE)));
        return UNRANKED - (whole_score << 32) + i;
    }
    static CMST_FN int index_of(int64 rank) { return int(rank & 0x7fffffff); }

    // Gives a rank to each candidate that does not nearly repeat a better one. Only sets with the same anchor are
    // compared, so that the anchors can be taken side by side.
    CMST_STAGE void rank_distinct(const Team& team, const Grouping& grouping, const RenewalTask& task) const {
        const auto emit = [&](int i, auto&& put) {
            if (candidates[i].exists()) put(candidates[i].anchor, rank_of(task, i));
        };
        grouping.group(team, candidate_count, emit, int(task.size), group_starts, grouped);
        share_out<Searcher>(team, task, int(task.size), [&](const Searcher& searcher, int anchor) {
            const int count = group_starts[anchor + 1] - group_starts[anchor];
            rank_group(searcher, grouped + group_starts[anchor], count);
        });
    }

    // `group` holds the ranks that one anchor's candidates would get, best first. Those that are given move to its
    // front, and each later candidate is compared with them.
    CMST_FN void rank_group(const Searcher& searcher, int64* group, int count) const {
        int kept = 0;
        for (int i = 0; i < count; ++i) {
            const int64 rank = group[i];
            const Candidate& set = candidates[index_of(rank)];
            searcher.mark(set);
            int better = 0;
            while (better < kept && !nearly_repeats(searcher, set, candidates[index_of(group[better])])) ++better;
            searcher.unmark(set);
            if (better < kept) continue;
            ranks[index_of(rank)] = rank;
            group[kept++] = rank;
        }
    }

    // Whether the two sets are equal, or are alike and have the same ratio. The searcher must have marked the first.
    static CMST_FN bool nearly_repeats(const Searcher& searcher, const Candidate& marked, const Candidate& other) {
        const int smaller_size = lesser(marked.size, other.size);
        const int larger_size = greater(marked.size, other.size);
        const bool may_be_alike = marked.ratio == other.ratio && smaller_size > ALIKE_SHARE * larger_size;
        if (!may_be_alike && marked.size != other.size) return false;
        const int in_both = searcher.count_marked(other);
        const int in_either = marked.size + other.size - in_both;
        return in_both == in_either || (may_be_alike && in_both > ALIKE_SHARE * in_either);
    }
};

}  // namespace CMST_TARGET
