// Cuts on a matrix, where a set is a row of bits and a whole row of arcs is priced at once. No cut here is extended.
#pragma once
#include "../relaxations/chosen_arc.hpp"
#include "cut_records.hpp"

namespace CMST_TARGET {

template <class T> struct DenseCuts : CutRecords<T> {
    using Records = CutRecords<T>;
    using Records::loads, Records::price, Records::sets, Records::weighted;
    enum WeightRow { BY_TAIL, BY_HEAD, IS_MEMBER, WEIGHT_ROWS };
    int size, stride, set_stride, set_words;
    T* entering_count;
    Bits* priced;      // the set cuts with a multiplier
    Bits* containing;  // [node] the set cuts that hold it
    Bits* outside;     // [set cut] the nodes that it does not hold
    T* weight_rows;    // [weighted cut][WeightRow]

    CMST_FN DenseCuts(const Problem& problem, Arena& arena)
        : Records(problem, arena),
          size(int(problem.size)),
          stride(padded(size)),
          set_stride(padded(sets)),
          set_words(words_for(sets)),
          entering_count(arena.vector<T>(set_stride)),
          priced(arena.vector<Bits>(set_words)),
          containing(arena.table<Bits>(size, set_words)),
          outside(arena.table<Bits>(sets, words_for(size))),
          weight_rows(arena.table<T>(WEIGHT_ROWS * weighted, stride)) {}

    CMST_STAGE void prepare(const Team& team, const Problem& problem) const {
        if (!sets && !weighted) return;
        team.each(size, [&](int node) {
            Bits* const row = containing + int64(node) * set_words;
            for (int word = 0; word < set_words; ++word) row[word] = 0;
            for (int i = problem.cut_index.node_cut_starts[node]; i < problem.cut_index.node_cut_starts[node + 1]; ++i)
                row[problem.cut_index.node_cuts[i] >> 6] |= Bits(1) << (problem.cut_index.node_cuts[i] & 63);
        });
        team.each(sets, [&](int cut) {
            for (int word = 0; word < words_for(size); ++word) {
                Bits inside = 0;
                for (int node = 64 * word; node < lesser(size, 64 * word + 64); ++node)
                    inside |= Bits(has_bit(containing + int64(node) * set_words, cut)) << (node & 63);
                outside[int64(cut) * words_for(size) + word] = ~inside;
            }
        });
        if (weighted) team.each(stride, [&](int node) { spread_weights(problem, node); });
    }

    CMST_STAGE double update(const Team& team, const double* multipliers) const {
        const double constant = this->set_multipliers(team, multipliers);
        if (sets)
            team.each(set_words, [&](int word) {
                Bits bits = 0;
                for (int cut = 64 * word; cut < lesser(sets, 64 * word + 64); ++cut)
                    bits |= Bits(price[cut] != 0) << (cut & 63);
                priced[word] = bits;
            });
        return constant;
    }

    template <class F> CMST_FN void for_priced_sets(int node, F&& visit) const {
        for (int word = 0; word < set_words; ++word)
            for (Bits bits = containing[int64(node) * set_words + word] & priced[word]; bits; bits &= bits - 1)
                visit(64 * word + lowest_bit(bits));
    }

    // Adds to the arcs into `head` the part of their price that does not depend on the load.
    template <class At, class Values> CMST_FN Values add_arc_prices(At at, int head, Values cost) const {
        for_priced_sets(head, [&](int cut) CMST_LAMBDA {
            cost = add_where(at.test(outside + int64(cut) * words_for(size)), cost, at.fill(-price[cut]));
        });
        for (int slot = 0; slot < weighted; ++slot) {
            const T rate = price[sets + loads + slot];
            if (rate == 0) continue;
            const T* rows = weight_rows + int64(slot) * WEIGHT_ROWS * stride;
            cost = cost - at.load(rows + BY_TAIL * stride) * (rate * rows[IS_MEMBER * stride + head]) -
                   at.load(rows + IS_MEMBER * stride) * (rate * rows[BY_HEAD * stride + head]);
        }
        return cost;
    }

    // The load cuts' left sides count as 0 here, for the caller to add in one pass.
    CMST_STAGE void violations(const Team& team, const Problem& problem, const ChosenArc* tree, double* left) const {
        if (!this->count()) return;
        team.across<T>(set_stride, [&](auto at) CMST_LAMBDA {
            auto total = at.fill(0);
            for (int i = 0; i < size - 1; ++i) {
                const auto head_in = at.test(containing + int64(tree[i].head) * set_words);
                const auto tail_in = at.test(containing + int64(tree[i].tail) * set_words);
                total = add_where(head_in & !tail_in, total, at.fill(1));
            }
            at.store(entering_count, total);
        });
        team.each(this->count(), [&](int cut) { left[cut] = cut < sets ? double(entering_count[cut]) : 0; });
        if (weighted)
            team.each(size - 1, [&](int i) {
                this->for_weighers(problem, tree[i].tail, tree[i].head,
                                   [&](int cut, double weight) { team.add(left + cut, weight); });
            });
        team.each(this->count(), [&](int cut) { left[cut] = this->violation(cut, left[cut]); });
    }

  private:
    // Writes the node's column of `weight_rows`.
    CMST_FN void spread_weights(const Problem& problem, int node) const {
        const bool padding = node >= size;
        int place = padding ? 0 : problem.cut_weights.node_cut_starts[node];
        for (int weigher = 0; weigher < weighted; ++weigher) {
            T* const column = weight_rows + int64(weigher) * WEIGHT_ROWS * stride + node;
            const bool member = !padding && place < problem.cut_weights.node_cut_starts[node + 1] &&
                                problem.cut_weights.node_cuts[place] == weigher;
            place += member;
            column[IS_MEMBER * stride] = T(member);
            column[BY_TAIL * stride] = T(padding  ? 0
                                         : member ? this->weight(problem, weigher, INSIDE)
                                                  : this->entering_weight(problem, weigher, node));
            column[BY_HEAD * stride] = T(padding || member ? 0 : this->leaving_weight(problem, weigher, node));
        }
    }
};

}  // namespace CMST_TARGET
