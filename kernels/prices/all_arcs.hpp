// Searches all arcs between terminals, listed or not, for those that a cost and a key make promising.
//
// A matrix is scanned by rows. Points lie in a k-d tree, whose boxes are numbered as in a heap and
// know the least key inside them, so that most are passed over whole.
#pragma once
#include "../records.hpp"

namespace CMST_TARGET {

// Never more than the instance's own cost for these offsets along the axes, and rising with each.
CMST_FN double least_cost(const ArcSpace& space, double x, double y, double z) {
    double length = space.norm == EUCLIDEAN   ? square_root(x * x + y * y + z * z)
                    : space.norm == MANHATTAN ? x + y + z
                                              : greater(x, greater(y, z));
    if (space.curvature > 0) {  // from a chord to its arc, by the first terms of the arcsine
        const double bend = length * length * space.curvature;
        length *= 1 + bend * (1.0 / 6 + bend * (3.0 / 40 + bend * (15.0 / 336)));
    }
    length = length * space.stretch + space.shift;
    if (space.rounding == DOWN) length = whole_below(length);
    if (space.rounding == UP) length = -whole_below(-length);
    return length * space.price;
}

// The share of some steps that falls to this part of a pass.
struct Part {
    int first, count;

    CMST_FN Part(const PricingPass& pass, int steps)
        : first(int(steps * pass.part / (pass.last_part + 1))),
          count(int(steps * (pass.part + 1) / (pass.last_part + 1)) - first) {}
};

struct AllArcs {
    int terminals, leaves;
    double* key;        // by slot
    double* least_key;  // by box

    // With no space to search it takes no memory.
    CMST_FN AllArcs(const ArcSpace* space, Arena& arena)
        : terminals(space && space->kind ? int(space->size) - 1 : 0),
          leaves(space && space->kind == POINTS ? 1 << space->depth : 0),
          key(arena.table<double>(terminals, 1)),
          least_key(arena.table<double>(2 * leaves, 1)) {}

    // Neighbouring slots hold nodes that lie close together.
    static CMST_FN int node_at(const ArcSpace& space, int slot) {
        return space.kind == POINTS ? space.slot_nodes[slot] : slot + 1;
    }

    template <class F> CMST_FN void set_keys(const Team& team, const ArcSpace& space, F&& key_of) const {
        team.each(terminals, [&](int slot) { key[slot] = key_of(node_at(space, slot)); });
        team.each(leaves, [&](int leaf) {
            double least = infinity<double>();
            for_slots(space, leaf, [&](int slot) { least = lesser(key[slot], least); });
            least_key[leaves + leaf] = least;
        });
        for (int first = leaves / 2; first > 0; first /= 2)
            team.each(first, [&](int i) {
                least_key[first + i] = lesser(least_key[2 * (first + i)], least_key[2 * (first + i) + 1]);
            });
    }

    // Calls visit(other end, cost) for each allowed arc at the slot's node for which promising(cost, other's key)
    // holds. That test may only get harder as either rises, and as the search goes on.
    template <class Test, class Visit>
    CMST_FN void search(const ArcSpace& space, int own, bool as_tail, Test&& promising, Visit&& visit) const {
        const int node = node_at(space, own);
        const auto offer = [&](int slot, double cost) {
            if (!promising(cost, key[slot]) || slot == own) return;
            const int other = node_at(space, slot);
            if (allowed(space, as_tail ? node : other, as_tail ? other : node, cost)) visit(other, cost);
        };
        if (space.kind == MATRIX) {
            const double* row = space.matrix + int64(node) * padded(terminals + 1) + 1;
            for (int slot = 0; slot < terminals; ++slot) offer(slot, row[slot]);
            return;
        }
        const double* at = space.points + 3 * int64(own);
        const int depth = int(space.depth), own_leaf = own / int(space.leaf_size);
        // Flipping a box's number by the path to the node's own leaf makes the walk start there and move outwards.
        for (int turn = 1, level = 0; turn;) {
            const int box = turn ^ (own_leaf >> (depth - level));
            const bool open =
                least_key[box] < infinity<double>() && promising(box_cost(space, box, at), least_key[box]);
            if (open && level < depth) {
                turn *= 2, ++level;
                continue;
            }
            if (open)
                for_slots(space, box - leaves, [&](int slot) {
                    const double* to = space.points + 3 * int64(slot);
                    offer(slot, least_cost(space, magnitude(at[0] - to[0]), magnitude(at[1] - to[1]),
                                           magnitude(at[2] - to[2])));
                });
            for (; turn & 1; turn /= 2) --level;
            turn += turn > 0;
        }
    }

  private:
    template <class F> CMST_FN void for_slots(const ArcSpace& space, int leaf, F&& visit) const {
        const int count = int(space.leaf_size);
        for (int slot = leaf * count; slot < lesser(terminals, (leaf + 1) * count); ++slot) visit(slot);
    }

    static CMST_FN double box_cost(const ArcSpace& space, int box, const double* at) {
        const double* corners = space.boxes + 6 * int64(box);
        const auto gap = [&](int axis) {
            return greater(0.0, greater(corners[axis] - at[axis], at[axis] - corners[3 + axis]));
        };
        return least_cost(space, gap(0), gap(1), gap(2));
    }

    static CMST_FN bool allowed(const ArcSpace& space, int tail, int head, double cost) {
        if (!(cost < space.cost_limits[head])) return false;
        if (space.demands[tail] + space.demands[head] > space.pair_limit) return false;
        const int64 wanted = tail * space.size + head;
        const int place = first_not(int(space.forbidden_count), [&](int i) { return space.forbidden[i] < wanted; });
        return place == space.forbidden_count || space.forbidden[place] != wanted;
    }
};

}  // namespace CMST_TARGET
