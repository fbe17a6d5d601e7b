// Plans the additions of prepared/shared_sums.hpp.
#pragma once
#include <algorithm>
#include <cstdint>
#include <numeric>
#include <vector>

// Plans sums over many sets of terms, so that sets which partly agree share their additions.
//
// A set is split where a binary tree over the terms' numbers would split it, and each part that occurs is added up only
// once. Every sum has a slot: 0 for that of no terms, 1 + k for term k alone, and a later one for each addition.
class SumPlanner {
  public:
    using Word = uint64_t;  // of a bit set of terms

    // The additions, sorted into levels. An addition reads only the slots of earlier levels, and those of the terms.
    struct Plan {
        std::vector<int> operands;      // [slot][left or right]
        std::vector<int> level_starts;  // the first slot of each level, and then the end of the last
    };

    explicit SumPlanner(int terms) : first_addition(1 + terms), sums(size_t(first_addition)), table(MIN_TABLE_SIZE) {}

    int additions() const { return int(sums.size()) - first_addition; }

    // Returns the slot for the terms that are in both bit sets, among the words from `first` up to `end`.
    int common_sum(const Word* one, const Word* other, int first, int end) {
        if (first == end) return 0;
        if (first + 1 == end) return sum_in_word(first, one[first] & other[first]);
        const int middle = (first + end) / 2;
        const int left = common_sum(one, other, first, middle);
        const int right = common_sum(one, other, middle, end);
        if (!left || !right) return left | right;
        const Key key{-left, Word(right)};
        const int known = table[position_of(key)];
        return known ? known : add(key, left, right);
    }

    // Returns the plan. Its order renumbers the slots, so this also renumbers those in `slots`.
    Plan finish(std::vector<int>& slots) const {
        Plan plan{std::vector<int>(2 * sums.size()), std::vector<int>(size_t(levels) + 1)};
        std::vector<int>& starts = plan.level_starts;
        for (const Sum& sum : sums) ++starts[size_t(sum.level)];
        std::partial_sum(starts.begin(), starts.end(), starts.begin());

        std::vector<int> next_slot{0};  // by level
        next_slot.insert(next_slot.end(), starts.begin(), starts.end());
        std::vector<int> renumbered;
        for (const Sum& sum : sums) renumbered.push_back(next_slot[size_t(sum.level)]++);
        for (size_t slot = size_t(first_addition); slot < sums.size(); ++slot) {
            int* const operands = &plan.operands[2 * size_t(renumbered[slot])];
            operands[0] = renumbered[size_t(sums[slot].left)];
            operands[1] = renumbered[size_t(sums[slot].right)];
        }
        for (int& slot : slots) slot = renumbered[size_t(slot)];
        return plan;
    }

  private:
    static constexpr int WORD_BITS = 64;
    static constexpr size_t MIN_TABLE_SIZE = 4096;  // a power of two
    static constexpr size_t ENTRIES_PER_SUM = 4;    // that the table has at least, so that a search soon ends
    static constexpr Word HASH_FACTOR = 0x9e3779b97f4a7c15;

    // What tells an addition from all others. Within a word, that is the word's index and its bits. Across words it is
    // the left slot, negated, and the right slot.
    struct Key {
        int first;
        Word second;
    };

    struct Sum {
        Key key;
        int left;
        int right;
        int level;  // 0 unless it is an addition
    };

    int first_addition;  // its slot
    int levels = 0;
    std::vector<Sum> sums;   // by slot
    std::vector<int> table;  // the slots of the additions, hashed by key, with 0 for a free entry

    static int highest_bit(Word bits) { return WORD_BITS - 1 - __builtin_clzll(bits); }

    // Returns the slot for these bits of one word.
    int sum_in_word(int word, Word bits) {
        if (!bits) return 0;
        const int lowest = __builtin_ctzll(bits);
        const int highest = highest_bit(bits);
        if (lowest == highest) return 1 + WORD_BITS * word + lowest;
        const Key key{word, bits};
        if (const int known = table[position_of(key)]) return known;

        // The split is the roundest binary number above the lowest bit's and up to the highest bit's.
        const int zeros = highest_bit(Word(lowest ^ highest));
        const int split = highest >> zeros << zeros;
        const Word upper_bits = bits >> split << split;
        const int left = sum_in_word(word, bits ^ upper_bits);
        const int right = sum_in_word(word, upper_bits);
        return add(key, left, right);
    }

    // Returns the position of the key's entry in the table, or of the free entry that it would get.
    size_t position_of(const Key& key) const {
        const Word mixed = (key.second + Word(key.first) * HASH_FACTOR) * HASH_FACTOR;
        size_t position = size_t(mixed >> (WORD_BITS - highest_bit(table.size())));
        while (const int slot = table[position]) {
            const Key& stored = sums[size_t(slot)].key;
            if (stored.first == key.first && stored.second == key.second) break;
            position = (position + 1) & (table.size() - 1);
        }
        return position;
    }

    // Records a new addition, and returns its slot.
    int add(const Key& key, int left, int right) {
        if (ENTRIES_PER_SUM * size_t(additions()) >= table.size()) grow_table();
        const int slot = int(sums.size());
        const int level = 1 + std::max(sums[size_t(left)].level, sums[size_t(right)].level);
        levels = std::max(levels, level);
        table[position_of(key)] = slot;
        sums.push_back({key, left, right, level});
        return slot;
    }

    void grow_table() {
        table.assign(ENTRIES_PER_SUM * table.size(), 0);
        for (size_t slot = size_t(first_addition); slot < sums.size(); ++slot) {
            table[position_of(sums[slot].key)] = int(slot);
        }
    }
};
