// A hash table whose keys are sets of nodes.
#pragma once
#include <cstddef>
#include <vector>

// Keeps one entry for each set. An entry's key is its field `nodes`.
template <class Entry> class SetTable {
  public:
    using Set = decltype(Entry::nodes);

    std::vector<Entry> entries;  // in the order in which they were added

    // Returns the set's entry. If there is none, it first adds the one that make() returns.
    template <class F> Entry& find_or_add(const Set& nodes, F&& make) {
        if (SLOTS_PER_ENTRY * entries.size() >= slots.size()) grow();
        int& slot = slot_of(nodes);
        if (slot == EMPTY) {
            slot = int(entries.size());
            entries.push_back(make());
        }
        return entries[slot];
    }

  private:
    static constexpr int EMPTY = -1;
    static constexpr int SLOTS_PER_ENTRY = 2;  // the table grows rather than have fewer
    // These two are powers of two, so that a mask can pick a slot.
    static constexpr int FIRST_SLOTS = 64;
    static constexpr int GROWTH = 4;

    std::vector<int> slots;  // each has the index of an entry, or EMPTY

    // Returns the set's slot, or else the empty one where it belongs.
    int& slot_of(const Set& nodes) {
        const size_t mask = slots.size() - 1;
        size_t index = nodes.hash() & mask;
        while (slots[index] != EMPTY && !(entries[slots[index]].nodes == nodes)) index = (index + 1) & mask;
        return slots[index];
    }

    void grow() {
        const size_t slot_count = slots.empty() ? FIRST_SLOTS : GROWTH * slots.size();
        slots.assign(slot_count, EMPTY);
        for (size_t i = 0; i < entries.size(); ++i) slot_of(entries[i].nodes) = int(i);
    }
};
