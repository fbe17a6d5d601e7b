// A random move on a partition. A node or a subtree leaves its part for a neighbour's, and while that overloads the
// part, a piece of it moves on. Chains that return to the first part are the swaps and cyclic exchanges of Ahuja,
// Orlin and Sharma (2001); those that do not are their path exchanges.
#pragma once
#include "partition.hpp"

namespace CMST_TARGET {

struct Chain {
    using Content = Partition::Content;
    static constexpr int LONGEST = 4, MOST_PARTS = LONGEST + 1, NEW_PART = 0;
    // A range of a part's nodes, or all of them but that range.
    struct Piece {
        int part, first, last;
        bool inverted;
        int target;  // the part that it enters
        Content content;
    };

    Piece pieces[LONGEST];
    int length;
    int64 change;  // in the tree's cost

    // The parts that it changes are its links: each piece's own, and the last target if that is another.
    CMST_FN int end() const { return pieces[length - 1].target; }
    CMST_FN int links() const { return length + (end() != pieces[0].part); }
    CMST_FN int part(int link) const { return link < length ? pieces[link].part : end(); }

    CMST_FN Bits hash_after(const Partition& partition, int link) const {
        const Piece* const entering = piece_into(link);
        return (part(link) == NEW_PART ? 0 : partition.nodes[part(link)].subtree.hash) ^
               (link < length ? pieces[link].content.hash : 0) ^ (entering ? entering->content.hash : 0);
    }

    template <class F> CMST_FN void for_nodes_after(const Partition& partition, int link, F&& visit) const {
        const auto for_nodes = [&](int part, int first, int last, bool inside) {
            for (int i = inside ? first : 0; i < (inside ? last : first); ++i) visit(partition.member(part, i));
            for (int i = last; !inside && i < partition.nodes[part].extent; ++i) visit(partition.member(part, i));
        };
        if (link < length) for_nodes(part(link), pieces[link].first, pieces[link].last, pieces[link].inverted);
        else if (end() != NEW_PART) for_nodes(end(), 0, 0, false);
        if (const Piece* const piece = piece_into(link))
            for_nodes(piece->part, piece->first, piece->last, !piece->inverted);
    }

  private:
    CMST_FN const Piece* piece_into(int link) const {
        return link ? pieces + link - 1 : end() == pieces[0].part ? pieces + length - 1 : nullptr;
    }
};

class ChainDrawing {
  public:
    Random random;

    CMST_FN ChainDrawing(const AnnealTask& given, const Partition& current, Bits seed)
        : random{seed}, task(given), partition(current) {}

    // Returns whether it drew a feasible chain.
    CMST_FN bool draw(Chain& chain) {
        const int node = 1 + random.below(partition.size - 1), target = target_of(node);
        if (target == NEW_PART && !random.one_in(NEW_PART_ODDS)) return false;
        Piece& first = chain.pieces[0];
        first = piece_with(node), first.target = target;
        for (chain.length = 1;; ++chain.length) {
            const Piece& last = chain.pieces[chain.length - 1];
            if (last.target == NEW_PART) return chain.length > 1 || first.content.hash != whole(first.part).hash;
            const bool closes = last.target == first.part;
            const int64 excess = last.content.load - room(last.target) - (closes ? first.content.load : 0);
            if (excess <= 0 && (closes || chain.length > 1 || !random.one_in(NEEDLESS_EJECTION_ODDS))) return true;
            if (closes || chain.length == Chain::LONGEST || !draw_ejection(chain, excess)) return false;
        }
    }

  private:
    using Piece = Chain::Piece;
    static constexpr int NEW_PART = Chain::NEW_PART, TARGET_ATTEMPTS = 3, EJECTION_ATTEMPTS = 12;
    static constexpr int NEW_PART_ODDS = 4, LATE_NEW_PART_ODDS = 8, NEEDLESS_EJECTION_ODDS = 4, GOING_ON_ODDS = 3;
    static constexpr int SINGLE_PIECES = 3, SUBTREE_PIECES = 3, ALL_PIECES = 8;

    const AnnealTask& task;
    const Partition& partition;

    CMST_FN Chain::Content whole(int part) const { return partition.nodes[part].subtree; }
    CMST_FN int64 room(int part) const { return task.capacity - whole(part).load; }
    CMST_FN int any_of(int part) { return partition.member(part, random.below(partition.nodes[part].extent)); }

    // The part of a neighbour, more often of a near one.
    CMST_FN int target_of(int node) {
        for (int attempt = 0; attempt < TARGET_ATTEMPTS; ++attempt) {
            const int rank = random.below(task.neighbour_count), other_rank = random.below(task.neighbour_count);
            const int neighbour = task.neighbours[node * task.neighbour_count + lesser(rank, other_rank)];
            if (!neighbour) break;
            if (partition.nodes[neighbour].part != partition.nodes[node].part) return partition.nodes[neighbour].part;
        }
        return NEW_PART;
    }

    // The node alone, its subtree, or its side of the arc into another node of its part.
    CMST_FN Piece piece_with(int node) {
        const Partition::Node& own = partition.nodes[node];
        const int part = own.part, at = own.position, kind = random.below(ALL_PIECES);
        if (kind < SINGLE_PIECES) return {part, at, at + 1, false, NEW_PART, own.own};
        const Partition::Node& top = kind < SINGLE_PIECES + SUBTREE_PIECES ? own : partition.nodes[any_of(part)];
        const int first = top.position, last = first + top.extent;
        const bool inverted = at < first || last <= at;
        return {part, first, last, inverted, NEW_PART, inverted ? whole(part) - top.subtree : top.subtree};
    }

    CMST_FN bool draw_ejection(Chain& chain, int64 excess) {
        const Piece& first = chain.pieces[0];
        const bool may_go_on = chain.length + 1 < Chain::LONGEST && random.one_in(GOING_ON_ODDS);
        for (int attempt = 0; attempt < EJECTION_ATTEMPTS; ++attempt) {
            const int node = any_of(chain.end());
            Piece piece = piece_with(node);
            if (piece.content.load < excess) continue;
            piece.target = target_of(node);
            bool allowed = piece.target != NEW_PART || random.one_in(LATE_NEW_PART_ODDS);
            for (int link = 1; link < chain.length; ++link) allowed &= chain.pieces[link].part != piece.target;
            if (!allowed) continue;
            const bool closes = piece.target == first.part;
            const bool fits = piece.target == NEW_PART ||
                              piece.content.load <= room(piece.target) + (closes ? first.content.load : 0);
            if (fits || (may_go_on && !closes)) return chain.pieces[chain.length] = piece, true;
        }
        return false;
    }
};

}  // namespace CMST_TARGET
