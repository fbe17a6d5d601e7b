// The right sides of bin-packing cuts, with the same values as `bins_needed` in cmst_gpu/cuts/bin_packing.py.
#pragma once
#include "../cuts/cut_access.hpp"
#include "../cuts/grouping.hpp"
#include "tasks.hpp"

namespace CMST_TARGET {

// The kernel that counts the bins of some bin-packing cuts. Separation gives them only a quick lower bound.
class BinKernel {
  public:
    using Task = BinTask;

    CMST_FN BinKernel(const Task& task, Arena& arena) : all_items(arena.table<int64>(task.cuts.max_members, 1)) {}

    CMST_FN void run(const Team& team, const Task& task) const {
        team.each(int(task.cuts.set_count - task.first_cut), [&](int i) {
            const int cut = int(task.first_cut) + i;
            int64* const record = task.cuts.records + int64(cut) * CUT_COLUMNS;
            if (record[FAMILY] == BIN_PACKING_FAMILY) record[RHS] = bins_needed(task, cut);
        });
    }

  private:
    static constexpr int EXACT_ITEMS = 12;

    // The positive demands of a set, in rising order.
    struct Items {
        const int64* sizes;
        int count;

        CMST_FN int up_to(int64 size) const {
            return first_not(count, [&](int i) { return sizes[i] <= size; });
        }
    };

    int64* all_items;  // those of each cut, where the table has its members

    // Returns the bin-packing number of up to EXACT_ITEMS items, and a lower bound on it for more. It is at least 1.
    CMST_FN int bins_needed(const Task& task, int cut) const {
        int64* const sizes = all_items + task.cuts.member_starts[cut];
        int count = 0;
        for (int i = 0; i < cut_size(task.cuts, cut); ++i) {
            const int64 demand = task.demands[cut_members(task.cuts, cut)[i]];
            if (demand) sizes[count++] = demand;
        }
        sort_rising(sizes, count);
        const Items items{sizes, count};
        int bins = lower_bound(items, task.capacity);
        while (count <= EXACT_ITEMS && !fits(items, bins, task.capacity)) ++bins;
        return bins;
    }

    // Returns the best of Martello and Toth's (1990) bound L2 and two bounds that count large items.
    static CMST_FN int lower_bound(Items items, int64 capacity) {
        const int small_count = items.up_to(capacity / 2);
        const int above_third = items.count - items.up_to(capacity / 3);
        // A bin holds at most one item above half its size, and at most two above a third.
        int best = greater(greater(1, items.count - small_count), (above_third + 1) / 2);

        // The items before `start` are left out. Those from `end` on then share a bin with no other.
        int end = items.count;
        int64 volume = 0;  // of the items between
        for (int i = 0; i < items.count; ++i) volume += items.sizes[i];
        best = greater(best, int((volume + capacity - 1) / capacity));
        for (int start = 0; start < small_count; ++start) {
            for (; items.sizes[end - 1] > capacity - items.sizes[start]; --end) volume -= items.sizes[end - 1];
            best = greater(best, items.count - end + int((volume + capacity - 1) / capacity));
            volume -= items.sizes[start];
        }
        return best;
    }

    // Whether the items fit into so many bins. It backtracks, from the largest item down.
    static CMST_FN bool fits(Items items, int bins, int64 capacity) {
        if (bins >= items.count) return true;
        int64 spare[EXACT_ITEMS];
        int bin_of[EXACT_ITEMS];
        for (int bin = 0; bin < bins; ++bin) spare[bin] = capacity;
        int64 unplaced = 0;
        for (int i = 0; i < items.count; ++i) unplaced += items.sizes[i];

        int item = items.count - 1;
        int first_bin = 0;  // that the item has yet to try
        while (item >= 0) {
            const bool is_hopeless = unplaced > usable_capacity(spare, bins, items.sizes[0]);
            const int bin = is_hopeless ? bins : next_bin(spare, bins, first_bin, items.sizes[item]);
            if (bin < bins) {
                bin_of[item] = bin;
                spare[bin] -= items.sizes[item];
                unplaced -= items.sizes[item];
                --item;
                first_bin = 0;
            } else {
                if (++item == items.count) return false;
                spare[bin_of[item]] += items.sizes[item];
                unplaced += items.sizes[item];
                first_bin = bin_of[item] + 1;
            }
        }
        return true;
    }

    // Returns the spare capacity of the bins that can still take the smallest item.
    static CMST_FN int64 usable_capacity(const int64* spare, int bins, int64 smallest) {
        int64 total = 0;
        for (int bin = 0; bin < bins; ++bin) total += spare[bin] >= smallest ? spare[bin] : 0;
        return total;
    }

    // Returns the first bin from `first` on that takes the item and is not just like an earlier one, or else `bins`.
    static CMST_FN int next_bin(const int64* spare, int bins, int first, int64 size) {
        for (int bin = first; bin < bins; ++bin) {
            int alike = 0;
            while (spare[alike] != spare[bin]) ++alike;
            if (alike == bin && spare[bin] >= size) return bin;
        }
        return bins;
    }
};

}  // namespace CMST_TARGET
