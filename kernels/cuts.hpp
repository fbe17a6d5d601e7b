// The cuts of one problem: their prices on the arcs, and their violations by a solution.
//
// A set cut with ratio a/b counts (-a·q mod b) on arcs of load q into its set and (a·q mod b) on
// arcs out of it: the extended capacity cut less a/b times the set's load conservation, which keeps
// its subgradient small. With a = 0 it counts each entering arc once, whatever the load.
// A load cut counts the arcs with a load from a to b: the root's if bit 0 is set, the others' if bit 1 is.
// A weighted cut counts the tail's weight on arcs that end in its set, and the head's on those that start there.
#pragma once
#include "solution.hpp"

namespace CMST_TARGET {

template <class T> struct Cuts {
    int size, stride, record, sets, loads, weighted, set_stride, set_words;
    const int64* records;
    T* price;  // per unit of each cut's left side
    T *numerator, *denominator, *inverse, *entering_price, *entering_sum;
    Bits* priced;      // the set cuts with a multiplier
    Bits* containing;  // [node] the set cuts that hold it
    Bits* entered;     // [node] those of them that a live arc into it enters
    Bits* outside;     // [set cut] the nodes that it does not hold
    T* weights;

    CMST_FN Cuts(const Problem& problem, Arena& arena)
        : size(int(problem.size)),
          stride(padded(size)),
          record(MEMBERS + words_for(size)),
          sets(int(problem.set_cuts)),
          loads(int(problem.load_cuts)),
          weighted(int(problem.weighted_cuts)),
          set_stride(padded(sets)),
          set_words(words_for(sets)),
          records(problem.cuts),
          price(arena.vector<T>(count())),
          numerator(arena.vector<T>(set_stride)),
          denominator(arena.vector<T>(set_stride)),
          inverse(arena.vector<T>(set_stride)),
          entering_price(arena.vector<T>(set_stride)),
          entering_sum(arena.vector<T>(set_stride)),
          priced(arena.vector<Bits>(set_words)),
          containing(arena.table<Bits>(size, set_words)),
          entered(arena.table<Bits>(size, set_words)),
          outside(arena.table<Bits>(sets, record - MEMBERS)),
          weights(arena.table<T>(2 * weighted, stride)) {}

    CMST_FN int count() const { return sets + loads + weighted; }
    CMST_FN int64 field(int cut, CutColumn column) const { return records[int64(cut) * record + column]; }
    CMST_FN const Bits* members(int cut) const {
        return reinterpret_cast<const Bits*>(records + int64(cut) * record + MEMBERS);
    }
    CMST_FN const Bits* outsiders(int cut) const { return outside + cut * (record - MEMBERS); }
    CMST_FN double first_load() const { return loads ? double(field(sets, FIRST)) : 0; }
    CMST_FN double unit(int cut) const { return double(field(cut, SENSE)) / double(field(cut, SCALE)); }
    CMST_FN bool counts(int load_cut, int tail, double load) const {
        return has_bit(members(load_cut), tail != 0) && double(field(load_cut, FIRST)) <= load &&
               load <= double(field(load_cut, SECOND));
    }

    // Word `word` of the bits that say which set cuts satisfy the condition.
    template <class F> CMST_FN Bits sets_where(int word, F&& condition) const {
        Bits bits = 0;
        for (int cut = 64 * word; cut < lesser(sets, 64 * word + 64); ++cut) bits |= Bits(condition(cut)) << (cut & 63);
        return bits;
    }

    // `live_arcs` is [head][tail] bits, or null for all arcs.
    CMST_STAGE void prepare(const Team& team, const Problem& problem, const Bits* live_arcs) const {
        if (count() == loads) return;
        const int words = record - MEMBERS;
        team.each(set_stride, [&](int cut) {
            numerator[cut] = cut < sets ? T(field(cut, FIRST)) : T(0);
            denominator[cut] = cut < sets ? T(field(cut, SECOND)) : T(1);
            inverse[cut] = T(1) / denominator[cut];
        });
        team.each(sets * words, [&](int i) { outside[i] = ~members(i / words)[i % words]; });
        team.each(size * set_words, [&](int i) {
            const int node = i / set_words;
            containing[i] = sets_where(i % set_words, [&](int cut) { return has_bit(members(cut), node); });
            entered[i] =
                live_arcs ? entered_from(live_arcs + node * words, i % set_words, containing[i]) : containing[i];
        });
        team.each(2 * weighted * stride, [&](int i) {
            weights[i] = i % stride < size ? T(problem.cut_weights[i / stride * size + i % stride]) : T(0);
        });
    }

    // Returns the cuts' constant term.
    CMST_STAGE double set_multipliers(const Team& team, const double* multipliers) const {
        if (!count()) return 0;
        team.each(count(), [&](int cut) { price[cut] = T(multipliers[cut] * unit(cut)); });
        team.each(sets, [&](int cut) { entering_price[cut] = -price[cut] * denominator[cut]; });
        team.each(set_words,
                  [&](int word) { priced[word] = sets_where(word, [&](int cut) { return price[cut] != 0; }); });
        return team.sum(count(), [&](int cut) { return double(price[cut]) * double(field(cut, RHS)); });
    }

    // Of the set cuts in one word, those that an arc from one of the tails would enter.
    CMST_FN Bits entered_from(const Bits* tails, int word, Bits candidates) const {
        Bits result = 0;
        for (; candidates; candidates &= candidates - 1) {
            const int bit = lowest_bit(candidates);
            Bits crossing = 0;
            for (int i = 0; i < record - MEMBERS; ++i) crossing |= tails[i] & outsiders(64 * word + bit)[i];
            result |= Bits(crossing != 0) << bit;
        }
        return result;
    }

    // Visits those of the set cuts in row `row` of the table that have a price.
    template <class F> CMST_FN void for_sets(const Bits* table, int row, F&& visit) const {
        for (int word = 0; word < set_words; ++word)
            for (Bits bits = table[int64(row) * set_words + word] & priced[word]; bits; bits &= bits - 1)
                visit(64 * word + lowest_bit(bits));
    }

    // Adds to the arcs into `head` the part of their price that does not depend on the load.
    template <class At, class Values> CMST_FN Values add_arc_prices(At at, int head, Values cost) const {
        for_sets(entered, head, [&](int cut) CMST_LAMBDA {
            cost = add_where(at.test(outsiders(cut)), cost, at.fill(entering_price[cut]));
        });
        for (int slot = 0; slot < weighted; ++slot) {
            const int cut = sets + loads + slot;
            if (price[cut] == 0) continue;
            const T* by_tail = weights + 2 * slot * stride;
            if (has_bit(members(cut), head)) cost = cost - at.load(by_tail) * price[cut];
            cost = add_where(at.test(members(cut)), cost, at.fill(-price[cut] * by_tail[stride + head]));
        }
        return cost;
    }

    // Exact for whole numbers below 2^20: the half keeps the quotient clear of every integer.
    template <class Values> static CMST_FN Values residue(Values product, Values modulus, Values reciprocal) {
        return product - modulus * truncated((product + T(0.5)) * reciprocal);
    }

    // Without `load_dependent` the load cuts are LG_4's, and the caller adds their left sides in one pass.
    template <bool load_dependent>
    CMST_STAGE void violations(const Team& team, const Solution solution, double* violation) const {
        if (!count()) return;
        team.across<T>(set_stride, [&](auto at) CMST_LAMBDA {
            const auto a = at.load(numerator), b = at.load(denominator), reciprocal = at.load(inverse);
            const auto at_whole_loads = choose(a == T(0), b, at.fill(0));
            auto total = at.fill(0);
            for (int i = 0; i < solution.count; ++i) {
                const Arc arc = solution.arcs[i];
                const auto head_in = at.test(containing + arc.head * set_words);
                const auto tail_in = at.test(containing + arc.tail * set_words);
                if constexpr (load_dependent) {
                    const auto rest = residue(a * T(arc.load), b, reciprocal);
                    const auto count = choose(tail_in, rest, choose(rest == T(0), at_whole_loads, b - rest));
                    total = add_where(head_in != tail_in, total, count * T(arc.share));
                } else {
                    total = add_where(head_in & !tail_in, total, b);
                }
            }
            at.store(entering_sum, total);
        });
        team.each(count(), [&](int cut) {
            const bool left_to_caller = !load_dependent && cut < sets + loads;
            const double left = cut < sets       ? double(entering_sum[cut])
                                : left_to_caller ? 0
                                                 : other_left_side(cut, solution);
            violation[cut] = unit(cut) * (double(field(cut, RHS)) - left);
        });
    }

  private:
    CMST_FN double other_left_side(int cut, const Solution& solution) const {
        double total = 0;
        if (cut < sets + loads) {
            const double low = double(field(cut, FIRST)), high = double(field(cut, SECOND));
            const Bits tails = members(cut)[0];
            for (int i = 0; i < solution.count; ++i) {
                const Arc arc = solution.arcs[i];
                total += arc.share * (int(tails >> (arc.tail != 0)) & (low <= arc.load) & (arc.load <= high));
            }
            return total;
        }
        const T* by_tail = weights + 2 * (cut - sets - loads) * stride;
        for (int i = 0; i < solution.count; ++i) {
            const Arc arc = solution.arcs[i];
            total += arc.share * (double(by_tail[arc.tail]) * has_bit(members(cut), arc.head) +
                                  double(by_tail[stride + arc.head]) * has_bit(members(cut), arc.tail));
        }
        return total;
    }
};

}  // namespace CMST_TARGET
