// Searches all arcs between terminals, listed or not, for those that a cost and a key make promising.
//
// A matrix is scanned by rows. Points lie in a k-d tree, whose boxes are numbered as in a heap and
// know the least key inside them, so that most are passed over whole.
#pragma once
#include "../records.hpp"

namespace CMST_TARGET {

// Returns the length, in the space's norm, of a vector with these non-negative offsets along the axes.
CMST_FN double length_in_norm(const ArcSpace& space, double x, double y, double z) {
    if (space.norm == EUCLIDEAN) return square_root(x * x + y * y + z * z);
    if (space.norm == MANHATTAN) return x + y + z;
    return greater(x, greater(y, z));
}

// Returns a lower bound on the instance's own cost of an arc with these non-negative offsets along the axes.
// It rises with each offset.
CMST_FN double least_cost(const ArcSpace& space, double x, double y, double z) {
    double length = length_in_norm(space, x, y, z);
    if (space.curvature > 0) {
        // The first terms of the arcsine's series turn a chord into the distance on the sphere.
        const double sine_squared = length * length * space.curvature;
        length *= 1 + sine_squared * (1.0 / 6 + sine_squared * (3.0 / 40 + sine_squared * (15.0 / 336)));
    }
    length = length * space.stretch + space.shift;
    if (space.rounding == DOWN) length = whole_below(length);
    if (space.rounding == UP) length = -whole_below(-length);
    return length * space.price;
}

// The range of a pricing pass's steps that falls to the present launch.
struct PassRange {
    int first;
    int count;

    CMST_FN PassRange(const PricingPass& pass, int steps)
        : first(steps_before(pass, pass.part, steps)), count(steps_before(pass, pass.part + 1, steps) - first) {}

  private:
    static CMST_FN int steps_before(const PricingPass& pass, int64 part, int steps) {
        return int(steps * part / (pass.last_part + 1));
    }
};

// Holds a key for each terminal, and searches the arcs at one terminal by their costs and their other ends' keys.
// A slot is a terminal's position in the space, from 0.
struct AllArcs {
    int terminals;
    int leaves;         // of the k-d tree, or 0 for a matrix
    double* key;        // by slot
    double* least_key;  // by box

    // With no space to search it takes no memory.
    CMST_FN AllArcs(const ArcSpace* space, Arena& arena)
        : terminals(space && space->kind != NO_SPACE ? int(space->size) - 1 : 0),
          leaves(space && space->kind == POINTS ? 1 << space->depth : 0),
          key(arena.table<double>(terminals, 1)),
          least_key(arena.table<double>(2 * leaves, 1)) {}

    // Returns the terminal in a slot. Among points, neighbouring slots hold nodes that lie close together.
    static CMST_FN int node_at(const ArcSpace& space, int slot) {
        return space.kind == POINTS ? space.slot_nodes[slot] : slot + 1;
    }

    // Gives each terminal the key key_of(node), and each box the least key inside it.
    template <class F> CMST_FN void set_keys(const Team& team, const ArcSpace& space, F&& key_of) const {
        team.each(terminals, [&](int slot) { key[slot] = key_of(node_at(space, slot)); });
        team.each(leaves, [&](int leaf) {
            double least = infinity<double>();
            for_slots(space, leaf, [&](int slot) { least = lesser(key[slot], least); });
            least_key[leaves + leaf] = least;
        });
        // A level of the tree has as many boxes as the number of its first box.
        for (int level_size = leaves / 2; level_size > 0; level_size /= 2) {
            team.each(level_size, [&](int i) {
                const int box = level_size + i;
                least_key[box] = lesser(least_key[2 * box], least_key[2 * box + 1]);
            });
        }
    }

    // Calls visit(other end, cost) for each allowed arc at the node in `own_slot` for which promising(cost, other's
    // key) holds. That test may only get harder as either rises, and as the search goes on.
    // The arcs leave the node if `as_tail` is set, and else they enter it. A matrix must have them in the node's row.
    template <class Test, class Visit>
    CMST_FN void search(const ArcSpace& space, int own_slot, bool as_tail, Test&& promising, Visit&& visit) const {
        const auto offer = [&](int slot, double cost) {
            offer_arc(space, own_slot, slot, cost, as_tail, promising, visit);
        };
        if (space.kind == MATRIX) scan_row(space, node_at(space, own_slot), offer);
        else walk_boxes(space, own_slot, promising, offer);
    }

    // Does the same for the arcs into the node, which a matrix must have in the node's column.
    template <class Test, class Visit>
    CMST_FN void search_into(const ArcSpace& space, int own_slot, Test&& promising, Visit&& visit) const {
        const auto offer = [&](int slot, double cost) {
            offer_arc(space, own_slot, slot, cost, /*as_tail=*/false, promising, visit);
        };
        if (space.kind == MATRIX) scan_column(space, node_at(space, own_slot), offer);
        else walk_boxes(space, own_slot, promising, offer);
    }

  private:
    static constexpr int AXES = 3;

    // Visits the arc between two slots, if it is promising and allowed.
    template <class Test, class Visit>
    CMST_FN void offer_arc(const ArcSpace& space, int own_slot, int slot, double cost, bool as_tail, Test& promising,
                           Visit& visit) const {
        if (!promising(cost, key[slot]) || slot == own_slot) return;
        const int node = node_at(space, own_slot);
        const int other = node_at(space, slot);
        const int tail = as_tail ? node : other;
        const int head = as_tail ? other : node;
        if (allowed(space, tail, head, cost)) visit(other, cost);
    }

    // Calls offer(slot, cost) for every terminal in the node's row of the matrix.
    template <class Offer> CMST_FN void scan_row(const ArcSpace& space, int node, const Offer& offer) const {
        const double* row = space.matrix + int64(node) * padded(terminals + 1);
        const double* by_slot = row + 1;
        for (int slot = 0; slot < terminals; ++slot) offer(slot, by_slot[slot]);
    }

    // Does the same for the node's column.
    template <class Offer> CMST_FN void scan_column(const ArcSpace& space, int node, const Offer& offer) const {
        const int64 step = padded(terminals + 1);
        for (int slot = 0; slot < terminals; ++slot) offer(slot, space.matrix[(slot + 1) * step + node]);
    }

    // Calls offer(slot, cost) for every terminal in the promising leaves of the k-d tree.
    //
    // `step` goes through the numbers of a heap depth first. Flipping its bits by the path to the node's own leaf
    // gives the box, which makes the walk start at that leaf and move outwards.
    template <class Test, class Offer>
    CMST_FN void walk_boxes(const ArcSpace& space, int own_slot, Test& promising, const Offer& offer) const {
        const double* point = point_at(space, own_slot);
        const int depth = int(space.depth);
        const int own_leaf = own_slot / int(space.leaf_size);
        int step = 1;
        int level = 0;
        while (step) {
            const int box = step ^ (own_leaf >> (depth - level));
            const bool open =
                least_key[box] < infinity<double>() && promising(cost_to_box(space, point, box), least_key[box]);
            if (open && level < depth) {
                step *= 2;
                ++level;
                continue;
            }
            if (open) for_slots(space, box - leaves, [&](int slot) { offer(slot, cost_to_slot(space, point, slot)); });

            // This climbs out of every second child. Then it moves on to a sibling, with no branch, unless it is done.
            while (step & 1) {
                step /= 2;
                --level;
            }
            step += step > 0;
        }
    }

    // Calls visit(slot) for each slot in a leaf.
    template <class F> CMST_FN void for_slots(const ArcSpace& space, int leaf, F&& visit) const {
        const int leaf_size = int(space.leaf_size);
        const int end = lesser(terminals, (leaf + 1) * leaf_size);
        for (int slot = leaf * leaf_size; slot < end; ++slot) visit(slot);
    }

    static CMST_FN const double* point_at(const ArcSpace& space, int slot) { return space.points + AXES * int64(slot); }

    // Returns a lower bound on the cost of the arc between the point and the terminal in the slot.
    static CMST_FN double cost_to_slot(const ArcSpace& space, const double* point, int slot) {
        const double* other = point_at(space, slot);
        const double x = magnitude(point[0] - other[0]);
        const double y = magnitude(point[1] - other[1]);
        const double z = magnitude(point[2] - other[2]);
        return least_cost(space, x, y, z);
    }

    // Returns a lower bound on the cost of an arc between the point and any point in the box.
    static CMST_FN double cost_to_box(const ArcSpace& space, const double* point, int box) {
        const double* low = space.boxes + 2 * AXES * int64(box);
        const double* high = low + AXES;
        const auto gap = [&](int axis) {
            return greater(0.0, greater(low[axis] - point[axis], point[axis] - high[axis]));
        };
        return least_cost(space, gap(0), gap(1), gap(2));
    }

    // Tells whether the arc is below its head's limit on costs, within the limit on demands, and not forbidden.
    static CMST_FN bool allowed(const ArcSpace& space, int tail, int head, double cost) {
        if (!(cost < space.cost_limits[head])) return false;
        if (space.demands[tail] + space.demands[head] > space.pair_limit) return false;
        const int64 wanted = tail * space.size + head;
        const int index = first_not(int(space.forbidden_count), [&](int i) { return space.forbidden[i] < wanted; });
        return index == space.forbidden_count || space.forbidden[index] != wanted;
    }
};

}  // namespace CMST_TARGET
