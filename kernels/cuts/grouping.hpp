// Counting, grouping and sorting for a whole team. No result depends on its size, or on which thread comes first.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

// Sorts the items in place on one thread, after Shell (1959).
template <class Item> CMST_FN void sort_rising(Item* items, int count) {
    // A team of one thread fills each group in order, so sorted input is common.
    int ordered = 1;
    while (ordered < count && items[ordered - 1] <= items[ordered]) ++ordered;
    if (ordered >= count) return;

    // The gaps are Knuth's: ..., 40, 13, 4, 1.
    int gap = 1;
    while (9 * gap < count) gap = 3 * gap + 1;
    for (; gap > 0; gap /= 3) {
        for (int i = gap; i < count; ++i) {
            const Item item = items[i];
            int position = i;
            while (position >= gap && item < items[position - gap]) {
                items[position] = items[position - gap];
                position -= gap;
            }
            items[position] = item;
        }
    }
}

// Prefix sums and a counting sort, with the scratch memory that they need.
class Grouping {
  public:
    CMST_FN explicit Grouping(Arena& arena) : run_starts(arena.vector<int>(MAX_RUNS)) {}

    // Turns `count` lengths into starts, in place. Writes their total to values[count], and returns it.
    CMST_STAGE int to_starts(const Team& team, int* values, int count) const {
        const int run_length = greater(count / MAX_RUNS + 1, int(MIN_RUN_LENGTH));
        const int runs = count / run_length + 1;
        const auto end_of = [&](int run) { return lesser((run + 1) * run_length, count); };
        team.each(runs, [&](int run) {
            const int end = end_of(run);
            int total = 0;
            for (int i = run * run_length; i < end; ++i) total += values[i];
            run_starts[run] = total;
        });
        team.once([&] { values[count] = range_to_starts(run_starts, 0, runs, 0); });
        team.each(runs, [&](int run) { range_to_starts(values, run * run_length, end_of(run), run_starts[run]); });
        // The total is read in a team operation, so that the caller's next operation may overwrite it.
        return int(team.largest(1, [&](int) { return double(values[count]); }));
    }

    // Sorts items into groups. For each source below `sources`, emit(source, put) calls put(group, item) for each of
    // that source's items; it runs twice. The items of group g end up in rising order, from items[starts[g]] to before
    // items[starts[g + 1]]. `starts` must have two more entries than there are groups.
    template <class Item, class F>
    CMST_FN void group(const Team& team, int sources, F&& emit, int groups, int* starts, Item* items) const {
        // ends[g] holds the group's length, then its start, and once its items are in, its end.
        int* const ends = starts + 1;
        team.each(groups + 1, [&](int i) { starts[i] = 0; });
        team.each(sources, [&](int source) { emit(source, [&](int group, Item) { team.next(ends + group); }); });
        to_starts(team, ends, groups);
        team.each(sources, [&](int source) {
            emit(source, [&](int group, Item item) { items[team.next(ends + group)] = item; });
        });
        team.each(groups, [&](int group) { sort_rising(items + starts[group], ends[group] - starts[group]); });
    }

  private:
    // A prefix sum is divided into runs, each of which one thread takes.
    static constexpr int MAX_RUNS = 1024;
    static constexpr int MIN_RUN_LENGTH = 32;

    int* run_starts;

    // Turns the lengths from `first` to before `end` into starts, the first of them `start`. Returns the next start.
    static CMST_FN int range_to_starts(int* values, int first, int end, int start) {
        for (int i = first; i < end; ++i) {
            const int length = values[i];
            values[i] = start;
            start += length;
        }
        return start;
    }
};

}  // namespace CMST_TARGET
