// The moves of rewiring.hpp. Each changes a few arcs, and is judged by those and by the charges for overloads.
#pragma once
#include <array>
#include <cmath>

#include "tree_editor.hpp"
#include "../../random.hpp"

// The terms at one moment of a cooling, in cost scales and mean demands.
struct Climate {
    double temperature;
    double stiffness;  // of the charge, for a squared unit of excess
    double toll;       // for a unit of excess, on top; inf forbids any
    double learning;   // how fast a branch's price follows its excess
};

struct Tariff {
    double price = 0, charge = 0;  // of a unit of a branch's load, and of its present load
};

// What the regions of one tree share. A region changes only the entries of its own nodes.
struct RewiredTree {
    static constexpr int PARTNERS = 32;
    ArcCosts cost;
    int64_t capacity;
    bool symmetric;
    std::vector<TreeNode> nodes;
    std::vector<Tariff> tariffs;  // by gate
    std::vector<double> scales;   // by node
    std::vector<int> partners;    // [node][rank], the nodes that its moves aim at
    std::vector<int> regions;     // by node
};

class RegionMoves {
  public:
    static constexpr int KINDS = 8;  // of sweep, in one turn

    RegionMoves(RewiredTree& shared, const int* first, const int* last, uint64_t seed)
        : tree(shared),
          nodes(shared.nodes.data()),
          cost(shared.cost),
          editor(nodes, cost),
          members(first, last),
          region(shared.regions[*first]),
          random{seed} {
        for (int node : members) scale += tree.scales[node] / double(members.size());
    }

    void set_climate(const Climate& climate, double mean_demand) {
        temperature = climate.temperature * scale, toll = climate.toll * scale / mean_demand;
        stiffness = climate.stiffness * scale / (mean_demand * mean_demand), compliance = 1 / (4 * stiffness);
        learning = climate.learning * stiffness;
        if (toll == __builtin_inf()) shed_excess();
        update_prices();
    }

    // In a sweep all nodes try one kind of move, which keeps the processor's branches predictable.
    void turn() {
        for (int half = 0; half < 2; ++half) {
            sweep<&RegionMoves::move_node>();
            sweep<&RegionMoves::move_subtree>();
            half ? sweep<&RegionMoves::swap_subtrees>() : sweep<&RegionMoves::swap_segments>();
            sweep<&RegionMoves::trade_nodes>();
            update_prices();
        }
    }

    // A long arc can pick a node up at little cost, though neither of its ends is near. The heads of the best
    // such arcs become each node's partners from `first_rank` on.
    void find_passing_arcs(int first_rank) {
        std::vector<int> heads;
        for (int node : members)
            if (nodes[node].arc_cost > LONG_ARC * scale) heads.push_back(node);
        while (heads.size() > MOST_LONG_ARCS) heads[random.below(heads.size())] = heads.back(), heads.pop_back();
        std::vector<std::pair<double, int>> detours;
        for (int node : members) {
            detours.clear();
            for (int head : heads)
                if (nodes[head].gate != nodes[node].gate)
                    detours.push_back({cost(nodes[head].parent, node) + cost(node, head) - nodes[head].arc_cost, head});
            const size_t count = std::min(PASSING_CHOICES, detours.size());
            std::partial_sort(detours.begin(), detours.begin() + count, detours.end());
            for (int rank = first_rank; count && rank < PARTNERS; ++rank)
                tree.partners[node * PARTNERS + rank] =
                    detours[std::min(random.below(count), random.below(count))].second;
        }
    }

    int64_t visits() const { return editor.visits; }

  private:
    using Spot = TreeEditor::Spot;
    // The bits that one move draws its choices from.
    struct Dice {
        uint64_t bits;
        int roll(unsigned sides) {
            const int result = int(bits % sides);
            bits /= sides;
            return result;
        }
    };
    struct Branch {
        int gate;
        int64_t load;
        Tariff tariff;
    };
    // Some nodes in a row with all that hangs on them, but for the subtree of `rest`. It is empty if `last` is 0.
    struct Segment {
        int first, last, rest, above;
        int64_t load;
        double cut;  // the cost of the arcs at its ends
    };

    static constexpr int PARTNERS = RewiredTree::PARTNERS, TOLERANCES = 4096;
    static constexpr int NEW_GATE_EVERY = 16, LONG_SHOT_EVERY = 8, LONGEST_SEGMENT = 3;
    static constexpr int VISITS_PER_MOVE = 40;  // the most, over a sweep
    static constexpr size_t PASSING_CHOICES = 4, MOST_LONG_ARCS = 400;
    static constexpr double LONG_ARC = 2;      // cost scales
    static constexpr double HOPELESS = 0.1;    // cost scales, which the second half of a trade seldom wins back
    static constexpr double INNER_HEAT = 0.3;  // within one branch, heat only wastes time

    // Quantiles of the exponential distribution, since a logarithm would take as long as the move.
    static inline const std::array<float, TOLERANCES> tolerances = [] {
        std::array<float, TOLERANCES> table{};
        for (int i = 0; i < TOLERANCES; ++i) table[i] = float(-std::log((i + 0.5) / TOLERANCES));
        return table;
    }();

    RewiredTree& tree;
    TreeNode* nodes;
    const ArcCosts& cost;
    TreeEditor editor;
    std::vector<int> members;
    int region;
    CMST_TARGET::Random random;
    double scale = 0, temperature = 0, toll = 0, stiffness = 0, compliance = 0, learning = 0;

    // 0 if it lies outside the region.
    int partner_of(int node, int rank) const {
        const int partner = tree.partners[node * PARTNERS + rank];
        return tree.regions[partner] == region ? partner : 0;
    }

    Branch branch_of(int node) const {
        const int gate = nodes[node].gate;
        return {gate, nodes[gate].below, tree.tariffs[gate]};
    }

    // price * excess + stiffness * excess², held level where more room would raise it again.
    double charge(double price, int64_t load) const {
        const double excess = double(load - tree.capacity), slope = std::max(0.0, price + 2 * stiffness * excess);
        return load ? (slope * slope - price * price) * compliance + (excess > 0 ? toll * excess : 0) : 0;
    }

    double shift_charge(const Branch& from, const Branch& to, int64_t load) const {
        return charge(from.tariff.price, from.load - load) + charge(to.tariff.price, to.load + load) -
               from.tariff.charge - to.tariff.charge;
    }

    void set_price(int gate, double price) { tree.tariffs[gate] = {price, charge(price, nodes[gate].below)}; }

    // A price belongs to the bulk of its branch, wherever that comes to hang.
    void settle(const Branch& first, const Branch& second) {
        editor.settle(first.gate, second.gate,
                      [&](int gate, bool from_first) { set_price(gate, (from_first ? first : second).tariff.price); });
    }

    void update_prices() {
        for (int node : members) {
            if (nodes[node].parent) continue;
            const double raised = tree.tariffs[node].price + learning * double(nodes[node].below - tree.capacity);
            set_price(node, toll == __builtin_inf() ? 0 : std::max(0.0, raised));
        }
    }

    // Hangs subtrees on the root until no branch is overloaded.
    void shed_excess() {
        for (int member : members)
            while (branch_of(member).load > tree.capacity) {
                const Branch branch = branch_of(member);
                const auto rank = [&](int node) {
                    const int64_t left = std::max<int64_t>(branch.load - nodes[node].below - tree.capacity, 0);
                    return std::pair(left, cost(0, node) - nodes[node].arc_cost);
                };
                const auto& inside = editor.subtree(branch.gate);
                const auto before = [&](int a, int b) { return rank(a) < rank(b); };
                editor.hang(*std::min_element(inside.begin() + 1, inside.end(), before), 0);
                settle(branch, branch);
            }
    }

    // A move that is made takes time in the size of its branches, so among huge ones a sweep ends early.
    template <void (RegionMoves::*move)(int, int, double, Dice)> void sweep() {
        const size_t count = members.size(), first = size_t(random.below(count));
        const int64_t most_visits = editor.visits + VISITS_PER_MOVE * int64_t(count);
        for (size_t place = first; place < first + count && editor.visits < most_visits; ++place) {
            const int node = members[place < count ? place : place - count];
            Dice dice{random.bits()};
            const int partner = partner_of(node, dice.roll(PARTNERS));
            const double tolerated = temperature * tolerances[dice.roll(TOLERANCES)];
            if (!partner || partner == node) continue;
            (this->*move)(node, partner, nodes[node].gate == nodes[partner].gate ? INNER_HEAT * tolerated : tolerated,
                          dice);
        }
    }

    int some_child(int node, Dice& dice) const {
        const int child = nodes[node].first_child;
        return dice.roll(2) && nodes[child].next_sibling ? nodes[child].next_sibling : child;
    }

    void move_node(int node, int partner, double tolerated, Dice) {
        const Branch from = branch_of(node), to = branch_of(partner);
        const double change =
            (from.gate == to.gate ? 0 : shift_charge(from, to, nodes[node].demand)) - editor.saving(node);
        if (change > tolerated) return;
        const Spot spot = editor.spot_beside(node, partner, node, tree.symmetric);
        const bool stays = spot.parent == nodes[node].parent && !spot.child && !nodes[node].first_child;
        if (stays || change + spot.cost > tolerated) return;
        editor.take_out(node), editor.put(node, spot);
        settle(from, to);
    }

    // The node hangs on its partner or on the root, and the arc that goes is the best one above it.
    void move_subtree(int node, int partner, double tolerated, Dice dice) {
        const int parent = dice.roll(NEW_GATE_EVERY) ? partner : 0;
        if (parent == nodes[node].parent) return;
        const Branch from = branch_of(node), to = parent ? branch_of(parent) : from;
        const bool long_shot = !dice.roll(LONG_SHOT_EVERY);
        double added = cost(parent, node);
        int best_top = 0;
        for (int top = node; top && top != parent; top = nodes[top].parent, ++editor.visits) {
            const int above = nodes[top].parent;
            const int64_t load = nodes[top].below;
            double change = added - nodes[top].arc_cost;
            if (!tree.symmetric && above) added += cost(top, above) - nodes[top].arc_cost;
            if (change > tolerated && !long_shot) continue;  // only the charges could make it pay
            if (from.gate != to.gate) change += shift_charge(from, to, load);
            else if (!parent) change += shift_charge(from, {0, 0, {from.tariff.price, 0}}, load);
            if (change > tolerated) continue;
            if (from.gate == to.gate && editor.lies_under(parent, top)) break;
            tolerated = change, best_top = top;
        }
        if (!best_top) return;
        editor.hang_reversed(node, best_top, parent);
        settle(from, to);
    }

    void swap_subtrees(int node, int partner, double tolerated, Dice dice) {
        const Branch from = branch_of(node), to = branch_of(partner);
        const int other = dice.roll(2) ? some_child(partner, dice) : partner;
        if (from.gate == to.gate || !other || (!nodes[node].parent && !nodes[other].parent)) return;
        const int64_t load = nodes[node].below - nodes[other].below;
        const bool bulks = nodes[node].below > from.load / 2 && nodes[other].below > to.load / 2;
        const double change = shift_charge(from, to, bulks ? from.load - to.load - load : load) - nodes[node].arc_cost -
                              nodes[other].arc_cost;
        if (change > tolerated) return;
        int parent = nodes[other].parent, other_parent = nodes[node].parent;
        const int higher = nodes[parent].parent, near = partner_of(other, dice.roll(PARTNERS));
        if (other == partner && higher && cost(higher, node) < cost(parent, node)) parent = higher;
        if (other_parent && nodes[near].gate == from.gate && cost(near, other) < cost(other_parent, other) &&
            !editor.lies_under(near, node))
            other_parent = near;
        if (change + cost(parent, node) + cost(other_parent, other) > tolerated) return;
        editor.hang(node, parent), editor.hang(other, other_parent);
        settle(from, to);
    }

    Segment segment_from(int first, int length, Dice& dice) const {
        int last = 0, rest = first;
        for (; length && rest; --length) last = rest, rest = some_child(rest, dice);
        const double cut = nodes[first].arc_cost + (last ? nodes[rest].arc_cost : 0);
        return {first, last, rest, nodes[first].parent, nodes[first].below - nodes[rest].below, cut};
    }

    template <class F> static void for_arcs_placing(const Segment& moved, const Segment& gap, F&& visit) {
        if (moved.last) visit(gap.above, moved.first);
        if (gap.rest) visit(moved.last ? moved.last : gap.above, gap.rest);
    }

    void swap_segments(int node, int partner, double tolerated, Dice dice) {
        const Branch from = branch_of(node), to = branch_of(partner);
        if (from.gate == to.gate) return;
        const Segment ours = segment_from(node, 1 + dice.roll(LONGEST_SEGMENT), dice);
        const int first = dice.roll(2) && nodes[partner].first_child ? some_child(partner, dice) : partner;
        const Segment theirs = segment_from(first, dice.roll(LONGEST_SEGMENT + 1), dice);
        double change = shift_charge(from, to, ours.load - theirs.load) - ours.cut - theirs.cut;
        if (change > tolerated) return;
        const auto add = [&](int tail, int head) { change += cost(tail, head); };
        for_arcs_placing(ours, theirs, add), for_arcs_placing(theirs, ours, add);
        if (change > tolerated) return;
        const auto hang = [&](int tail, int head) { editor.hang(head, tail); };
        for_arcs_placing(ours, theirs, hang), for_arcs_placing(theirs, ours, hang);
        settle(from, to);
    }

    // The node moves to its partner's branch, and a node of that one moves back, each to a spot of its own.
    void trade_nodes(int node, int partner, double tolerated, Dice dice) {
        const Branch from = branch_of(node), to = branch_of(partner);
        if (from.gate == to.gate) return;
        const Spot spot = editor.spot_beside(node, partner, node, tree.symmetric);
        const double outward = spot.cost - editor.saving(node);
        if (outward > tolerated + HOPELESS * scale) return;
        const int rank = dice.roll(PARTNERS);
        int chosen = 0;
        Spot chosen_spot{};
        for (int other : editor.subtree(to.gate)) {
            const int near = partner_of(other, rank);
            if (nodes[near].gate != from.gate || near == node || other == spot.parent || other == spot.child) continue;
            const double change =
                outward - editor.saving(other) + shift_charge(from, to, nodes[node].demand - nodes[other].demand);
            if (change > tolerated) continue;
            const Spot back = editor.spot_beside(other, near, node, tree.symmetric);
            if (change + back.cost < tolerated) tolerated = change + back.cost, chosen = other, chosen_spot = back;
        }
        if (!chosen) return;
        editor.take_out(node), editor.take_out(chosen);
        editor.put(node, spot), editor.put(chosen, chosen_spot);
        settle(from, to);
    }
};
