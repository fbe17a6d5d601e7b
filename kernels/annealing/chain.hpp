// A random move on a partition. A node or a subtree leaves its part for a neighbour's, and while that overloads the
// part, a piece of it moves on. Chains that return to the first part are the swaps and cyclic exchanges of Ahuja,
// Orlin and Sharma (2001); those that do not are their path exchanges.
#pragma once
#include "partition.hpp"

namespace CMST_TARGET {

// An ejection chain: each piece enters the part that the next piece leaves.
//
// The parts that it changes have indices. Piece i leaves changed part i. Unless the chain is a cycle, the target of
// the last piece is one more changed part.
struct Chain {
    using Content = Partition::Content;

    static constexpr int MAX_LENGTH = 4;
    static constexpr int MAX_CHANGED_PARTS = MAX_LENGTH + 1;
    static constexpr int NEW_PART = 0;  // the target of a piece that becomes a part of its own

    // The nodes of a part at the positions from `first` to before `end`; or if it is inverted, all the others.
    struct Piece {
        int part;
        int first;
        int end;
        bool inverted;
        int target;  // the part that it enters
        Content content;
    };

    Piece pieces[MAX_LENGTH];
    int length;
    int64 cost_change;

    CMST_FN int last_target() const { return pieces[length - 1].target; }
    CMST_FN bool is_cycle() const { return last_target() == pieces[0].part; }
    CMST_FN int changed_part_count() const { return length + (is_cycle() ? 0 : 1); }
    CMST_FN int changed_part(int index) const { return index < length ? pieces[index].part : last_target(); }

    // Returns the hash of the nodes that a changed part holds after the move.
    CMST_FN Bits hash_after(const Partition& partition, int index) const {
        const int part = changed_part(index);
        const Piece* const entering = piece_into(index);
        const Bits old_hash = part == NEW_PART ? 0 : partition.content_of(part).hash;
        const Bits leaving_hash = index < length ? pieces[index].content.hash : 0;
        const Bits entering_hash = entering ? entering->content.hash : 0;
        return old_hash ^ leaving_hash ^ entering_hash;
    }

    // Calls visit(node) for each node that a changed part holds after the move: first those that stay, then the new.
    template <class F> CMST_FN void for_nodes_after(const Partition& partition, int index, F&& visit) const {
        // Visits the nodes of a part inside a range of positions, or else those before it and those after it.
        const auto visit_range = [&](int part, int first, int end, bool inside) {
            const int from = inside ? first : 0;
            const int to = inside ? end : first;
            for (int i = from; i < to; ++i) visit(partition.member(part, i));
            if (inside) return;
            for (int i = end; i < partition.size_of(part); ++i) visit(partition.member(part, i));
        };
        if (index < length) {
            const Piece& leaving = pieces[index];
            visit_range(leaving.part, leaving.first, leaving.end, leaving.inverted);
        } else if (last_target() != NEW_PART) {
            visit_range(last_target(), 0, 0, false);
        }
        const Piece* const entering = piece_into(index);
        if (entering) visit_range(entering->part, entering->first, entering->end, !entering->inverted);
    }

  private:
    // Returns the piece that enters a changed part, or null if none does.
    CMST_FN const Piece* piece_into(int index) const {
        if (index > 0) return pieces + index - 1;
        return is_cycle() ? pieces + length - 1 : nullptr;
    }
};

// Draws one random chain for the current partition.
class ChainSampler {
  public:
    Random random;

    CMST_FN ChainSampler(const AnnealTask& given, const Partition& current, Bits seed)
        : random{seed}, task(given), partition(current) {}

    // Sets the chain's pieces and length. Returns false if this draw has led to no move within the capacity.
    CMST_FN bool draw(Chain& chain) {
        const int node = 1 + random.below(partition.size - 1);
        const int target = draw_target(node);
        if (target == NEW_PART && !random.one_in(NEW_PART_ODDS)) return false;
        Piece& first = chain.pieces[0];
        first = draw_piece(node);
        first.target = target;

        for (chain.length = 1;; ++chain.length) {
            const Piece& last = chain.pieces[chain.length - 1];
            if (last.target == NEW_PART) {
                // A whole part that alone becomes a new part is no move.
                return chain.length > 1 || first.content.hash != partition.content_of(first.part).hash;
            }
            const bool closes_cycle = last.target == first.part;
            const int64 excess = excess_load(last, first);
            if (excess <= 0) {
                if (closes_cycle || chain.length > 1) return true;
                if (!random.one_in(NEEDLESS_EJECTION_ODDS)) return true;
            }
            if (closes_cycle || chain.length == Chain::MAX_LENGTH) return false;
            if (!draw_ejection(chain, excess)) return false;
        }
    }

  private:
    using Piece = Chain::Piece;
    static constexpr int NEW_PART = Chain::NEW_PART;

    static constexpr int TARGET_ATTEMPTS = 3;
    static constexpr int EJECTION_ATTEMPTS = 12;

    // Each of these happens one time in so many.
    static constexpr int NEW_PART_ODDS = 4;           // a first piece that found no other part may start a new one
    static constexpr int LATE_NEW_PART_ODDS = 8;      // a later piece that found no other part may start a new one
    static constexpr int NEEDLESS_EJECTION_ODDS = 4;  // a first piece ejects another although it fits
    static constexpr int OVERLOAD_ODDS = 3;           // an ejected piece may overload its target in turn

    // Of ALL_PIECES pieces, so many are single nodes and so many are subtrees. The rest are sides of a random arc.
    static constexpr int SINGLE_PIECES = 3;
    static constexpr int SUBTREE_PIECES = 3;
    static constexpr int ALL_PIECES = 8;

    const AnnealTask& task;
    const Partition& partition;

    // Returns by how much a piece takes its target, an existing part, over the capacity. `first` is the chain's first
    // piece, which has left its own part.
    CMST_FN int64 excess_load(const Piece& piece, const Piece& first) const {
        const int64 spare_capacity = task.capacity - partition.content_of(piece.target).load;
        const int64 freed = piece.target == first.part ? first.content.load : 0;
        return piece.content.load - spare_capacity - freed;
    }

    CMST_FN int draw_member(int part) { return partition.member(part, random.below(partition.size_of(part))); }

    // Returns the part of one of the node's neighbours, more often of a near one. Returns NEW_PART if it draws the
    // root, or only neighbours in the node's own part.
    CMST_FN int draw_target(int node) {
        for (int attempt = 0; attempt < TARGET_ATTEMPTS; ++attempt) {
            const int rank = random.below(task.neighbour_count);
            const int other_rank = random.below(task.neighbour_count);
            const int neighbour = task.neighbours[node * task.neighbour_count + lesser(rank, other_rank)];
            if (!neighbour) break;
            const int part = partition.nodes[neighbour].part;
            if (part != partition.nodes[node].part) return part;
        }
        return NEW_PART;
    }

    // Returns a piece that holds the node: the node alone, its subtree, or its side of the arc into a random node of
    // its part. The caller sets the target.
    CMST_FN Piece draw_piece(int node) {
        const Partition::Node& held = partition.nodes[node];
        const int part = held.part;
        const int position = held.position;
        const int kind = random.below(ALL_PIECES);
        if (kind < SINGLE_PIECES) return {part, position, position + 1, false, NEW_PART, held.own};

        const int top_node = kind < SINGLE_PIECES + SUBTREE_PIECES ? node : draw_member(part);
        const Partition::Node& top = partition.nodes[top_node];
        const int first = top.position;
        const int end = first + top.subtree_size;
        const bool inverted = position < first || end <= position;
        const Chain::Content content = inverted ? partition.content_of(part) - top.subtree : top.subtree;
        return {part, first, end, inverted, NEW_PART, content};
    }

    // Draws a piece with a load of at least `excess` out of the last target, and stores it just after the chain's
    // pieces. Returns whether it found one.
    CMST_FN bool draw_ejection(Chain& chain, int64 excess) {
        const Piece& first = chain.pieces[0];
        const bool may_overload = chain.length + 1 < Chain::MAX_LENGTH && random.one_in(OVERLOAD_ODDS);
        for (int attempt = 0; attempt < EJECTION_ATTEMPTS; ++attempt) {
            const int node = draw_member(chain.last_target());
            Piece piece = draw_piece(node);
            if (piece.content.load < excess) continue;

            piece.target = draw_target(node);
            bool allowed = piece.target != NEW_PART || random.one_in(LATE_NEW_PART_ODDS);
            // A chain may return only to its first part. The loop is branch-free.
            for (int i = 1; i < chain.length; ++i) allowed &= chain.pieces[i].part != piece.target;
            if (!allowed) continue;

            const bool closes_cycle = piece.target == first.part;
            const bool fits = piece.target == NEW_PART || excess_load(piece, first) <= 0;
            if (fits || (may_overload && !closes_cycle)) {
                chain.pieces[chain.length] = piece;
                return true;
            }
        }
        return false;
    }
};

}  // namespace CMST_TARGET
