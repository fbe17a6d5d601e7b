// Counting, grouping and sorting for a whole team. No result depends on its size, or on which thread comes first.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

// By one thread, after Shell (1959). One thread alone fills a group in order, so that is tested first.
template <class Item> CMST_FN void sort_rising(Item* items, int count) {
    int ordered = 1, gap = 1;
    while (ordered < count && items[ordered - 1] <= items[ordered]) ++ordered;
    if (ordered >= count) return;
    while (9 * gap < count) gap = 3 * gap + 1;
    for (; gap > 0; gap /= 3)
        for (int i = gap; i < count; ++i) {
            const Item item = items[i];
            int place = i;
            for (; place >= gap && item < items[place - gap]; place -= gap) items[place] = items[place - gap];
            items[place] = item;
        }
}

struct Grouping {
    static constexpr int MOST_RUNS = 1024, SHORTEST_RUN = 32;
    int* run_starts;

    CMST_FN explicit Grouping(Arena& arena) : run_starts(arena.vector<int>(MOST_RUNS)) {}

    // Turns `count` lengths into starts, in place. Their total follows them, and is returned.
    CMST_STAGE int to_starts(const Team& team, int* values, int count) const {
        const int length = greater(count / MOST_RUNS + 1, int(SHORTEST_RUN)), runs = count / length + 1;
        const auto end_of = [&](int run) { return lesser((run + 1) * length, count); };
        const auto convert = [](int* lengths, int first, int end, int start) {
            for (int i = first; i < end; ++i) start += lengths[i], lengths[i] = start - lengths[i];
            return start;
        };
        team.each(runs, [&](int run) {
            int total = 0;
            for (int i = run * length, end = end_of(run); i < end; ++i) total += values[i];
            run_starts[run] = total;
        });
        team.once([&] { values[count] = convert(run_starts, 0, runs, 0); });
        team.each(runs, [&](int run) { convert(values, run * length, end_of(run), run_starts[run]); });
        return int(
            team.largest(1, [&](int) { return double(values[count]); }));  // read as a team, so it may change next
    }

    // emit(source, put) calls put(group, item) for each of a source's items. Those of group g end up rising, from
    // starts[g] to starts[g + 1]. `starts` has two more entries than there are groups.
    template <class Item, class F>
    CMST_FN void group(const Team& team, int sources, F&& emit, int groups, int* starts, Item* items) const {
        int* const ends = starts + 1;
        team.each(groups + 1, [&](int i) { starts[i] = 0; });
        team.each(sources, [&](int source) { emit(source, [&](int group, Item) { team.next(ends + group); }); });
        to_starts(team, ends, groups);
        team.each(sources, [&](int source) {
            emit(source, [&](int group, Item item) { items[team.next(ends + group)] = item; });
        });
        team.each(groups, [&](int group) { sort_rising(items + starts[group], ends[group] - starts[group]); });
    }
};

}  // namespace CMST_TARGET
