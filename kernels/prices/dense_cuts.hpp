// Cuts on a matrix, where a set is a row of bits and a whole row of arcs is priced at once. No cut here is extended.
#pragma once
#include "../relaxations/chosen_arc.hpp"
#include "cut_records.hpp"

namespace CMST_TARGET {

// Prices the set cuts and weighted cuts on the rows of a matrix, and measures how a tree violates them.
template <class T> struct DenseCuts : CutRecords<T> {
    using Records = CutRecords<T>;
    using Records::price;
    using Records::set_count;
    using Records::weighted_count;

    // A weighted cut has three rows, each with an entry for every node.
    enum WeightRow {
        BY_TAIL,    // the weight of an arc from the node to a member
        BY_HEAD,    // the weight of an arc from a member to the node, or 0 if that is a member too
        IS_MEMBER,  // 1 or 0
        WEIGHT_ROWS
    };

    int size;
    int stride;
    int set_stride;     // the number of set cuts, padded
    int set_words;      // that hold a bit for each set cut
    T* entering_count;  // by set cut, the tree's arcs into its set
    Bits* priced;       // the set cuts with a multiplier
    Bits* containing;   // [node] the set cuts that hold it
    Bits* outside;      // [set cut] the nodes that it does not hold
    T* weight_rows;     // [weighted cut][WeightRow][node]

    CMST_FN DenseCuts(const Problem& problem, Arena& arena)
        : Records(problem, arena),
          size(int(problem.size)),
          stride(padded(size)),
          set_stride(padded(set_count)),
          set_words(words_for(set_count)),
          entering_count(arena.vector<T>(set_stride)),
          priced(arena.vector<Bits>(set_words)),
          containing(arena.table<Bits>(size, set_words)),
          outside(arena.table<Bits>(set_count, words_for(size))),
          weight_rows(arena.table<T>(WEIGHT_ROWS * weighted_count, stride)) {}

    // Fills the tables that do not depend on the multipliers.
    CMST_STAGE void prepare(const Team& team, const Problem& problem) const {
        if (!set_count && !weighted_count) return;
        team.each(size, [&](int node) { write_cuts_containing(problem.cut_index, node); });
        team.each(set_count, [&](int cut) { write_nodes_outside(cut); });
        if (weighted_count) team.each(stride, [&](int node) { write_weights(problem, node); });
    }

    // Takes the cuts' multipliers, and returns the cuts' constant term.
    CMST_STAGE double update(const Team& team, const double* multipliers) const {
        const double constant = this->set_multipliers(team, multipliers);
        if (set_count) {
            team.each(set_words, [&](int word) {
                const int end = lesser(set_count, 64 * word + 64);
                Bits bits = 0;
                for (int cut = 64 * word; cut < end; ++cut) bits |= Bits(price[cut] != 0) << (cut & 63);
                priced[word] = bits;
            });
        }
        return constant;
    }

    // Calls visit(cut) for each set cut that holds the node and has a price.
    template <class F> CMST_FN void for_priced_sets(int node, F&& visit) const {
        for (int word = 0; word < set_words; ++word)
            for (Bits bits = cuts_containing(node)[word] & priced[word]; bits; bits &= bits - 1)
                visit(64 * word + lowest_bit(bits));
    }

    // Takes the costs of a span of the arcs into `head`, and returns them with the prices of the set cuts and the
    // weighted cuts added.
    template <class At, class Values> CMST_FN Values add_arc_prices(At at, int head, Values cost) const {
        for_priced_sets(head, [&](int cut) CMST_LAMBDA {
            const auto enters = at.test(nodes_outside(cut));
            cost = add_where(enters, cost, at.fill(-price[cut]));
        });
        for (int index = 0; index < weighted_count; ++index) {
            const T cut_price = price[this->first_weighted_cut() + index];
            if (cut_price == 0) continue;
            // The row IS_MEMBER switches each of the two terms on or off, with no branch.
            const T* rows = weight_rows_of(index);
            const T price_if_head_inside = cut_price * rows[IS_MEMBER * stride + head];
            cost = cost - at.load(rows + BY_TAIL * stride) * price_if_head_inside;
            const T price_of_leaving = cut_price * rows[BY_HEAD * stride + head];
            cost = cost - at.load(rows + IS_MEMBER * stride) * price_of_leaving;
        }
        return cost;
    }

    // Writes each cut's violation by the tree. The load cuts' left sides count as 0 here, for the caller to add.
    CMST_STAGE void write_violations(const Team& team, const Problem& problem, const ChosenArc* tree,
                                     double* violations) const {
        if (!this->count()) return;
        count_entering_arcs(team, tree);

        // The array holds the left sides until the last step.
        double* const left_sides = violations;
        team.each(this->count(), [&](int cut) { left_sides[cut] = cut < set_count ? double(entering_count[cut]) : 0; });
        if (weighted_count) {
            team.each(size - 1, [&](int i) {
                const auto add_weight = [&](int cut, double weight) { team.add(left_sides + cut, weight); };
                this->for_weighted_cuts(problem, tree[i].tail, tree[i].head, add_weight);
            });
        }
        team.each(this->count(), [&](int cut) { violations[cut] = this->violation(cut, left_sides[cut]); });
    }

  private:
    CMST_FN Bits* cuts_containing(int node) const { return containing + int64(node) * set_words; }
    CMST_FN Bits* nodes_outside(int cut) const { return outside + int64(cut) * words_for(size); }
    CMST_FN T* weight_rows_of(int index) const { return weight_rows + int64(index) * WEIGHT_ROWS * stride; }

    // Writes the node's row of `containing`.
    CMST_FN void write_cuts_containing(const CutIndex& cut_index, int node) const {
        Bits* const row = cuts_containing(node);
        for (int word = 0; word < set_words; ++word) row[word] = 0;
        for (int i = cut_index.node_cut_starts[node]; i < cut_index.node_cut_starts[node + 1]; ++i) {
            const int cut = cut_index.node_cuts[i];
            row[cut >> 6] |= Bits(1) << (cut & 63);
        }
    }

    // Writes the cut's row of `outside`, from `containing`.
    CMST_FN void write_nodes_outside(int cut) const {
        for (int word = 0; word < words_for(size); ++word) {
            const int end = lesser(size, 64 * word + 64);
            Bits inside = 0;
            for (int node = 64 * word; node < end; ++node)
                inside |= Bits(has_bit(cuts_containing(node), cut)) << (node & 63);
            nodes_outside(cut)[word] = ~inside;
        }
    }

    // Writes the node's column of `weight_rows`, which is all zeros in the padding.
    CMST_FN void write_weights(const Problem& problem, int node) const {
        const CutWeights& weights = problem.cut_weights;
        const bool is_padding = node >= size;
        int next = is_padding ? 0 : weights.node_cut_starts[node];  // in the sorted list of the node's weighted cuts
        for (int index = 0; index < weighted_count; ++index) {
            const bool is_member =
                !is_padding && next < weights.node_cut_starts[node + 1] && weights.node_cuts[next] == index;
            int64 as_tail = 0;
            int64 as_head = 0;
            if (is_member) {
                ++next;
                as_tail = this->weight(problem, index, INSIDE);
            } else if (!is_padding) {
                as_tail = this->entering_weight(problem, index, node);
                as_head = this->leaving_weight(problem, index, node);
            }
            T* const column = weight_rows_of(index) + node;
            column[IS_MEMBER * stride] = T(is_member);
            column[BY_TAIL * stride] = T(as_tail);
            column[BY_HEAD * stride] = T(as_head);
        }
    }

    // Fills `entering_count` for the tree.
    CMST_FN void count_entering_arcs(const Team& team, const ChosenArc* tree) const {
        team.across<T>(set_stride, [&](auto at) CMST_LAMBDA {
            auto total = at.fill(0);
            for (int i = 0; i < size - 1; ++i) {
                const auto holds_head = at.test(cuts_containing(tree[i].head));
                const auto holds_tail = at.test(cuts_containing(tree[i].tail));
                total = add_where(holds_head & !holds_tail, total, at.fill(1));
            }
            at.store(entering_count, total);
        });
    }
};

}  // namespace CMST_TARGET
