// Remembers the least that arcs which are not listed pay for entering set cuts.
//
// A pass over all arcs meets the same arcs at one load after another. Its keys credit an arc with every cut that holds
// its head, so they rule out few arcs inside a large set. What an arc really gains takes a merge of two lists of cuts.
#pragma once
#include "listed_cuts.hpp"

namespace CMST_TARGET {

// Holds a row for each tail, in which each head has one place that it may share. Only one thread at a time uses a row.
template <class T> struct EntryPriceCache {
    // `searching` is null unless the task has a space of arcs. With few loads or no set cuts nothing is remembered.
    CMST_FN EntryPriceCache(const EvaluationTask* searching, Arena& arena)
        : size(searching ? int(searching->size) : 0),
          width(searching ? width_for(*searching) : 0),
          heads(arena.table<int>(size, width)),
          prices(arena.table<T>(size, width)) {}

    CMST_FN bool is_used() const { return width != 0; }

    CMST_FN void clear(const Team& team) const {
        team.each(is_used() ? size : 0, [&](int tail) {
            for (int place = 0; place < width; ++place) heads[int64(tail) * width + place] = NO_HEAD;
        });
    }

    // Returns a lower bound on what the arc pays for entering set cuts, at any load.
    CMST_FN T min_price(const Problem& problem, const ListedCuts<T>& cuts, int tail, int head) const {
        const int64 place = int64(tail) * width + (head & (width - 1));
        if (heads[place] != head) {
            T total = 0;
            cuts.for_entered(tail, head, [&](int cut) { total += cuts.min_entry_price_of(problem, cut); });
            heads[place] = head;
            prices[place] = total;
        }
        return prices[place];
    }

  private:
    static constexpr int NO_HEAD = 0;  // No arc enters the root.
    static constexpr int MIN_LAYERS = 16;
    static constexpr int PLACES_PER_LAYER = 4;  // keeps the memory near that of the programme's own tables
    static constexpr int MAX_PLACES = 1 << 22;  // in all rows together

    int size;
    int width;  // a power of 2, or 0
    int* heads;
    T* prices;

    static CMST_FN int width_for(const EvaluationTask& task) {
        const int layers = layer_count(task.loads);
        // Weighted cuts may lower a price too, and are rare enough to go without.
        const bool has_weighted_cuts = task.cuts.weighted_count > task.arc_cuts.count;
        if (layers < MIN_LAYERS || !task.cuts.set_count || has_weighted_cuts) return 0;
        const int wanted = lesser(int(task.size), PLACES_PER_LAYER * layers);
        int width = 1;
        while (width < wanted && 2 * width * task.size <= MAX_PLACES) width *= 2;
        return width;
    }
};

}  // namespace CMST_TARGET
