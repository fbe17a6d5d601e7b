// Sets of the nodes of a small network, as bits.
#pragma once
#include <array>
#include <cstdint>

// A set of nodes in `word_count` words of 64 bits, with the lowest node in the lowest bit.
template <int word_count> struct SetOf {
    static constexpr int WORDS = word_count;
    static constexpr int MAX_NODES = 64 * WORDS;

    std::array<uint64_t, WORDS> words;

    bool has(int node) const { return (words[word_of(node)] & bit_of(node)) != 0; }

    SetOf with(int node) const {
        SetOf more = *this;
        more.words[word_of(node)] |= bit_of(node);
        return more;
    }

    SetOf without(int node) const {
        SetOf fewer = *this;
        fewer.words[word_of(node)] &= ~bit_of(node);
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

    // Returns whether the two sets share a node.
    bool meets(const SetOf& other) const {
        uint64_t shared = 0;
        for (int i = 0; i < WORDS; ++i) shared |= words[i] & other.words[i];
        return shared != 0;
    }

    bool operator==(const SetOf& other) const {
        uint64_t differing = 0;
        for (int i = 0; i < WORDS; ++i) differing |= words[i] ^ other.words[i];
        return differing == 0;
    }

    uint64_t hash() const {
        uint64_t mixed = 0;
        for (uint64_t word : words) {
            mixed = (mixed ^ word) * HASH_FACTOR;
            mixed ^= mixed >> 32;
        }
        return mixed;
    }

    // Calls visit(node) for each member, in rising order.
    template <class F> void for_nodes(F&& visit) const {
        for (int i = 0; i < WORDS; ++i) {
            uint64_t rest = words[i];
            while (rest) {
                visit(64 * i + __builtin_ctzll(rest));
                rest &= rest - 1;  // clears the lowest bit
            }
        }
    }

  private:
    static constexpr uint64_t HASH_FACTOR = 0x9e3779b97f4a7c15ULL;

    static int word_of(int node) { return node >> 6; }
    static uint64_t bit_of(int node) { return uint64_t(1) << (node & 63); }
};

using NodeSet = SetOf<4>;  // as in cmst_gpu/columns/sets.py
