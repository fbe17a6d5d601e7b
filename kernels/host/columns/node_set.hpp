// A set of nodes of a small network, as bits, and a table that keeps each set once.
#pragma once
#include <array>
#include <cstdint>
#include <vector>

template <int words_in_all> struct SetOf {
    static constexpr int WORDS = words_in_all, MOST_NODES = 64 * WORDS;
    std::array<uint64_t, WORDS> words;

    bool has(int node) const { return words[node >> 6] >> (node & 63) & 1; }
    SetOf with(int node) const {
        SetOf more = *this;
        more.words[node >> 6] |= uint64_t(1) << (node & 63);
        return more;
    }
    SetOf without(int node) const {
        SetOf fewer = *this;
        fewer.words[node >> 6] &= ~(uint64_t(1) << (node & 63));
        return fewer;
    }
    int count() const {
        int members = 0;
        for (uint64_t word : words) members += __builtin_popcountll(word);
        return members;
    }
    SetOf operator|(SetOf other) const {
        for (int i = 0; i < WORDS; ++i) other.words[i] |= words[i];
        return other;
    }
    bool meets(const SetOf& other) const {
        uint64_t shared = 0;
        for (int i = 0; i < WORDS; ++i) shared |= words[i] & other.words[i];
        return shared;
    }
    bool operator==(const SetOf& other) const {
        uint64_t differing = 0;
        for (int i = 0; i < WORDS; ++i) differing |= words[i] ^ other.words[i];
        return !differing;
    }
    uint64_t hash() const {
        uint64_t mixed = 0;
        for (uint64_t word : words) mixed = (mixed ^ word) * 0x9e3779b97f4a7c15ULL, mixed ^= mixed >> 32;
        return mixed;
    }
    template <class F> void for_nodes(F&& visit) const {
        for (int i = 0; i < WORDS; ++i)
            for (uint64_t rest = words[i]; rest; rest &= rest - 1) visit(64 * i + __builtin_ctzll(rest));
    }
};

using NodeSet = SetOf<4>;  // as in cmst_gpu/columns/sets.py

// Keeps one entry for each set, which is the entry's `nodes`.
template <class Entry> class SetTable {
  public:
    using Set = decltype(Entry::nodes);
    std::vector<Entry> entries;

    // Returns the set's entry, after make() has given one if there was none.
    template <class F> Entry& find(const Set& nodes, F&& make) {
        if (2 * entries.size() >= slots.size()) grow();
        int& slot = slot_of(nodes);
        if (slot == EMPTY) slot = int(entries.size()), entries.push_back(make());
        return entries[slot];
    }

  private:
    static constexpr int EMPTY = -1, FIRST_SLOTS = 64;
    std::vector<int> slots;

    int& slot_of(const Set& nodes) {
        const size_t mask = slots.size() - 1;
        size_t place = nodes.hash() & mask;
        while (slots[place] != EMPTY && !(entries[slots[place]].nodes == nodes)) place = (place + 1) & mask;
        return slots[place];
    }

    void grow() {
        slots.assign(slots.empty() ? FIRST_SLOTS : 4 * slots.size(), EMPTY);
        for (size_t i = 0; i < entries.size(); ++i) slot_of(entries[i].nodes) = int(i);
    }
};
