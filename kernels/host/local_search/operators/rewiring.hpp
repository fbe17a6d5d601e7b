// Moves that change a few arcs, and are priced beforehand from those and from the loads of two branches.
// That takes constant time, so they suit networks of any size, but only the plain problem.
#pragma once
#include <array>
#include <cmath>

#include "../region.hpp"

// Each public move takes a node, a partner of it, and the most that the move may cost, and is made if it fits.
class RewiringMoves {
  public:
    static constexpr int PARTNERS = 32;  // of every node

    // Hands out small random numbers from the bits of one draw.
    struct Choices {
        uint64_t bits;

        int below(unsigned count) {
            const int result = int(bits % count);
            bits /= count;
            return result;
        }
    };
    using Move = void (RewiringMoves::*)(int node, int partner, double tolerated, Choices choices);

    explicit RewiringMoves(Region& own)
        : region(own),
          nodes(own.state.tree.nodes.data()),
          cost(own.state.tree.cost),
          editor(own.editor),
          penalty(own.penalty),
          partners(own.state.partners.sources.data()),
          region_of(own.state.region_of.data()) {}

    // All nodes try the same kind of move, which keeps the processor's branches predictable. A move that is made takes
    // time in the size of its branches, so among huge ones a sweep ends early.
    template <Move move> void sweep() {
        const std::vector<int>& members = region.members;
        const size_t count = members.size();
        const size_t first = size_t(region.random.below(count));
        const int64_t max_visits = editor.visits + MAX_VISITS_PER_MOVE * int64_t(count);
        for (size_t index = first; index < first + count && editor.visits < max_visits; ++index) {
            const int node = members[index < count ? index : index - count];
            Choices choices{region.random.bits()};
            const int partner = partner_of(node, choices.below(PARTNERS));
            const double tolerated = region.temperature * exponential_quantiles[choices.below(QUANTILES)];
            if (partner == NO_NODE || partner == node) continue;
            const bool is_same_branch = nodes[node].gate == nodes[partner].gate;
            (this->*move)(node, partner, is_same_branch ? INNER_TEMPERATURE * tolerated : tolerated, choices);
        }
        region.moves += int64_t(count);
    }

    // The node alone goes next to its partner.
    void relocate_node(int node, int partner, double tolerated, Choices) {
        const Branch from = penalty.branch_of(node);
        const Branch to = penalty.branch_of(partner);
        const double charge = from.gate == to.gate ? 0 : penalty.shift_charge(from, to, nodes[node].demand);
        const double change = charge - editor.saving(node);
        if (change > tolerated) return;
        const Insertion insertion = editor.insertion_beside(node, partner, node);
        const bool is_leaf = nodes[node].first_child == NO_NODE;
        const bool stays = is_leaf && insertion.parent == nodes[node].parent && insertion.child == NO_NODE;
        if (stays || change + insertion.cost > tolerated) return;
        editor.take_out(node);
        editor.insert(node, insertion);
        penalty.finish_move(from, to);
    }

    // The node hangs on its partner or on the root, and the arc that goes is the best one above it.
    void move_subtree(int node, int partner, double tolerated, Choices choices) {
        const int parent = choices.below(NEW_FEEDER_ODDS) ? partner : 0;
        if (parent == nodes[node].parent) return;
        const Branch from = penalty.branch_of(node);
        const Branch to = parent ? penalty.branch_of(parent) : from;
        const Branch new_branch{NO_NODE, 0, {from.price.multiplier, 0}};
        const bool is_long_shot = choices.below(LONG_SHOT_ODDS) == 0;
        double added = cost(parent, node);
        int best_top = NO_NODE;
        for (int top = node; top != 0 && top != parent; top = nodes[top].parent, ++editor.visits) {
            const int above = nodes[top].parent;
            double change = added - nodes[top].arc_cost;
            if (!region.state.tree.symmetric && above) added += cost(top, above) - nodes[top].arc_cost;
            if (change > tolerated && !is_long_shot) continue;  // only the charges could make it pay
            if (from.gate != to.gate) change += penalty.shift_charge(from, to, nodes[top].load);
            else if (parent == 0) change += penalty.shift_charge(from, new_branch, nodes[top].load);
            if (change > tolerated) continue;
            if (from.gate == to.gate && editor.lies_under(parent, top)) break;
            tolerated = change;
            best_top = top;
        }
        if (best_top == NO_NODE) return;
        editor.hang_reversed(node, best_top, parent);
        penalty.finish_move(from, to);
    }

    // The node's subtree changes branches with that of the partner, or of a child of the partner.
    void swap_subtrees(int node, int partner, double tolerated, Choices choices) {
        const Branch from = penalty.branch_of(node);
        const Branch to = penalty.branch_of(partner);
        const int other = choices.below(2) ? some_child(partner, choices) : partner;
        if (from.gate == to.gate || other == NO_NODE) return;
        if (nodes[node].parent == 0 && nodes[other].parent == 0) return;
        // Where both subtrees are the bulk of their branches, the multipliers go with them and the rests are swapped.
        const int64_t net_load = nodes[node].load - nodes[other].load;
        const bool are_bulks = nodes[node].load > from.load / 2 && nodes[other].load > to.load / 2;
        const double charge = penalty.shift_charge(from, to, are_bulks ? from.load - to.load - net_load : net_load);
        const double change = charge - nodes[node].arc_cost - nodes[other].arc_cost;
        if (change > tolerated) return;

        int parent = nodes[other].parent;
        const int grandparent = nodes[parent].parent;
        if (other == partner && grandparent && cost(grandparent, node) < cost(parent, node)) parent = grandparent;
        int other_parent = nodes[node].parent;
        const int near = partner_of(other, choices.below(PARTNERS));
        const bool is_near_in_branch = other_parent && nodes[near].gate == from.gate;
        if (is_near_in_branch && cost(near, other) < cost(other_parent, other) && !editor.lies_under(near, node))
            other_parent = near;
        if (change + cost(parent, node) + cost(other_parent, other) > tolerated) return;
        editor.hang(node, parent);
        editor.hang(other, other_parent);
        penalty.finish_move(from, to);
    }

    // A short path from the node changes places with one at the partner, which may be empty.
    void swap_segments(int node, int partner, double tolerated, Choices choices) {
        const Branch from = penalty.branch_of(node);
        const Branch to = penalty.branch_of(partner);
        if (from.gate == to.gate) return;
        const Segment ours = segment_from(node, 1 + choices.below(MAX_SEGMENT_NODES), choices);
        const bool starts_below = choices.below(2) && nodes[partner].first_child != NO_NODE;
        const int first = starts_below ? some_child(partner, choices) : partner;
        const Segment theirs = segment_from(first, choices.below(MAX_SEGMENT_NODES + 1), choices);
        double change = penalty.shift_charge(from, to, ours.load - theirs.load) - ours.end_costs - theirs.end_costs;
        if (change > tolerated) return;
        for_swapping_arcs(ours, theirs, [&](int tail, int head) { change += cost(tail, head); });
        if (change > tolerated) return;
        for_swapping_arcs(ours, theirs, [&](int tail, int head) { editor.hang(head, tail); });
        penalty.finish_move(from, to);
    }

    // The node moves to its partner's branch, and the best node of that one moves back, each to a place of its own.
    void exchange_nodes(int node, int partner, double tolerated, Choices choices) {
        const Branch from = penalty.branch_of(node);
        const Branch to = penalty.branch_of(partner);
        if (from.gate == to.gate) return;
        const Insertion insertion = editor.insertion_beside(node, partner, node);
        const double outward = insertion.cost - editor.saving(node);
        if (outward > tolerated + HOPELESS_COST * region.scale) return;
        const int rank = choices.below(PARTNERS);
        int chosen = NO_NODE;
        Insertion chosen_insertion{};
        for (int other : editor.subtree(to.gate)) {
            const int near = partner_of(other, rank);
            if (nodes[near].gate != from.gate || near == node) continue;
            if (other == insertion.parent || other == insertion.child) continue;
            const int64_t net_demand = nodes[node].demand - nodes[other].demand;
            const double change = outward - editor.saving(other) + penalty.shift_charge(from, to, net_demand);
            if (change > tolerated) continue;
            const Insertion back = editor.insertion_beside(other, near, node);
            if (change + back.cost >= tolerated) continue;
            tolerated = change + back.cost;
            chosen = other;
            chosen_insertion = back;
        }
        if (chosen == NO_NODE) return;
        editor.take_out(node);
        editor.take_out(chosen);
        editor.insert(node, insertion);
        editor.insert(chosen, chosen_insertion);
        penalty.finish_move(from, to);
    }

  private:
    using Insertion = TreeEditor::Insertion;

    // Some nodes in a row with all that hangs on them, but for the subtree of `rest`. It is empty if `last` is NO_NODE.
    struct Segment {
        int first;
        int last;
        int rest;
        int above;
        int64_t load;
        double end_costs;  // of the arcs into `first` and into `rest`
    };

    static constexpr int QUANTILES = 4096;
    static constexpr int NEW_FEEDER_ODDS = 16;
    static constexpr int LONG_SHOT_ODDS = 8;
    static constexpr int MAX_SEGMENT_NODES = 3;
    static constexpr int MAX_VISITS_PER_MOVE = 40;    // on average over a sweep
    static constexpr double HOPELESS_COST = 0.1;      // in cost scales; the way back of an exchange seldom wins more
    static constexpr double INNER_TEMPERATURE = 0.3;  // a share: within one branch, heat only wastes time

    // A table, since a logarithm would take as long as the move.
    static inline const std::array<float, QUANTILES> exponential_quantiles = [] {
        std::array<float, QUANTILES> table{};
        for (int i = 0; i < QUANTILES; ++i) table[i] = float(-std::log((i + 0.5) / QUANTILES));
        return table;
    }();

    Region& region;
    TreeNode* nodes;
    const ArcCosts& cost;
    TreeEditor& editor;
    BranchPenalty& penalty;
    const int* partners;
    const int* region_of;

    // NO_NODE if it lies outside the region.
    int partner_of(int node, int rank) const {
        const int partner = partners[node * PARTNERS + rank];
        return region_of[partner] == region.number ? partner : NO_NODE;
    }

    // The first or the second, or NO_NODE for a leaf.
    int some_child(int node, Choices& choices) const {
        const int child = nodes[node].first_child;
        return choices.below(2) && nodes[child].next_sibling != NO_NODE ? nodes[child].next_sibling : child;
    }

    Segment segment_from(int first, int length, Choices& choices) const {
        int last = NO_NODE;
        int rest = first;
        for (; length > 0 && rest != NO_NODE; --length) {
            last = rest;
            rest = some_child(rest, choices);
        }
        const double end_costs = nodes[first].arc_cost + (last == NO_NODE ? 0 : nodes[rest].arc_cost);
        return {first, last, rest, nodes[first].parent, nodes[first].load - nodes[rest].load, end_costs};
    }

    // Calls visit(tail, head) for the arcs that put each segment where the other was.
    template <class F> static void for_swapping_arcs(const Segment& ours, const Segment& theirs, F&& visit) {
        const auto put = [&](const Segment& moved, const Segment& gap) {
            if (moved.last != NO_NODE) visit(gap.above, moved.first);
            if (gap.rest != NO_NODE) visit(moved.last == NO_NODE ? gap.above : moved.last, gap.rest);
        };
        put(ours, theirs);
        put(theirs, ours);
    }
};

template <RewiringMoves::Move move> void sweep_with(Region& region, int) { RewiringMoves(region).sweep<move>(); }

// The two kinds of swap take turns.
inline void sweep_with_swaps(Region& region, int turn) {
    if (turn % 2 == 0) sweep_with<&RewiringMoves::swap_segments>(region, turn);
    else sweep_with<&RewiringMoves::swap_subtrees>(region, turn);
}

constexpr Operator RELOCATE_NODE{sweep_with<&RewiringMoves::relocate_node>, false};
constexpr Operator MOVE_SUBTREE{sweep_with<&RewiringMoves::move_subtree>, false};
constexpr Operator SWAP_PARTS{sweep_with_swaps, false};
constexpr Operator EXCHANGE_NODES{sweep_with<&RewiringMoves::exchange_nodes>, false};
