// Searches all arcs between terminals, listed or not, for those that a cost and a key make promising.
//
// A matrix is scanned by rows. Points lie in a k-d tree, whose boxes are numbered as in a heap and
// know the least key inside them, so that most are passed over whole.
#pragma once
#include "../tasks.hpp"

namespace CMST_TARGET {

// Never more than the instance's own cost for these offsets along the axes, and rising with each.
CMST_FN double least_cost(const Problem& problem, double x, double y, double z) {
    double length = problem.norm == EUCLIDEAN   ? square_root(x * x + y * y + z * z)
                    : problem.norm == MANHATTAN ? x + y + z
                                                : greater(x, greater(y, z));
    if (problem.curvature > 0) {  // from a chord to its arc, by the first terms of the arcsine
        const double bend = length * length * problem.curvature;
        length *= 1 + bend * (1.0 / 6 + bend * (3.0 / 40 + bend * (15.0 / 336)));
    }
    length = length * problem.stretch + problem.shift;
    return problem.rounding == UNROUNDED ? length
           : problem.rounding == DOWN    ? whole_below(length)
                                         : -whole_below(-length);
}

// The share of some steps that falls to this part of a pass.
struct Part {
    int first, count;

    CMST_FN Part(const Problem& problem, int steps)
        : first(int(steps * problem.part / (problem.last_part + 1))),
          count(int(steps * (problem.part + 1) / (problem.last_part + 1)) - first) {}
};

struct AllArcs {
    int terminals, leaves;
    double* key;        // by slot
    double* least_key;  // by box

    CMST_FN AllArcs(const Problem& problem, Arena& arena)
        : terminals(problem.source ? int(problem.size) - 1 : 0),
          leaves(problem.source == POINTS ? 1 << problem.depth : 0),
          key(arena.table<double>(terminals, 1)),
          least_key(arena.table<double>(2 * leaves, 1)) {}

    // Neighbouring slots hold nodes that lie close together.
    static CMST_FN int node_at(const Problem& problem, int slot) {
        return problem.source == POINTS ? problem.slot_nodes[slot] : slot + 1;
    }

    template <class F> CMST_FN void set_keys(const Team& team, const Problem& problem, F&& key_of) const {
        team.each(terminals, [&](int slot) { key[slot] = key_of(node_at(problem, slot)); });
        team.each(leaves, [&](int leaf) {
            double least = infinity<double>();
            for_slots(problem, leaf, [&](int slot) { least = lesser(key[slot], least); });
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
    CMST_FN void search(const Problem& problem, int own, bool as_tail, Test&& promising, Visit&& visit) const {
        const int node = node_at(problem, own);
        const auto offer = [&](int slot, double cost) {
            if (!promising(cost, key[slot]) || slot == own) return;
            const int other = node_at(problem, slot);
            if (allowed(problem, as_tail ? node : other, as_tail ? other : node, cost)) visit(other, cost);
        };
        if (problem.source == MATRIX) {
            const double* row = problem.matrix + int64(node) * padded(terminals + 1) + 1;
            for (int slot = 0; slot < terminals; ++slot) offer(slot, row[slot]);
            return;
        }
        const double* at = problem.points + 3 * int64(own);
        const int depth = int(problem.depth), own_leaf = own / int(problem.leaf_size);
        // Flipping a box's number by the path to the node's own leaf makes the walk start there and move outwards.
        for (int turn = 1, level = 0; turn;) {
            const int box = turn ^ (own_leaf >> (depth - level));
            const bool open =
                least_key[box] < infinity<double>() && promising(box_cost(problem, box, at), least_key[box]);
            if (open && level < depth) {
                turn *= 2, ++level;
                continue;
            }
            if (open)
                for_slots(problem, box - leaves, [&](int slot) {
                    const double* to = problem.points + 3 * int64(slot);
                    offer(slot, least_cost(problem, magnitude(at[0] - to[0]), magnitude(at[1] - to[1]),
                                           magnitude(at[2] - to[2])));
                });
            for (; turn & 1; turn /= 2) --level;
            turn += turn > 0;
        }
    }

  private:
    template <class F> CMST_FN void for_slots(const Problem& problem, int leaf, F&& visit) const {
        const int count = int(problem.leaf_size);
        for (int slot = leaf * count; slot < lesser(terminals, (leaf + 1) * count); ++slot) visit(slot);
    }

    static CMST_FN double box_cost(const Problem& problem, int box, const double* at) {
        const double* corners = problem.boxes + 6 * int64(box);
        const auto gap = [&](int axis) {
            return greater(0.0, greater(corners[axis] - at[axis], at[axis] - corners[3 + axis]));
        };
        return least_cost(problem, gap(0), gap(1), gap(2));
    }

    static CMST_FN bool allowed(const Problem& problem, int tail, int head, double cost) {
        if (!(cost < problem.cost_limits[head])) return false;
        if (problem.true_demands[tail] + problem.true_demands[head] > problem.pair_limit) return false;
        const int64 wanted = tail * problem.size + head;
        const int place = first_not(int(problem.barred_count), [&](int i) { return problem.barred[i] < wanted; });
        return place == problem.barred_count || problem.barred[place] != wanted;
    }
};

}  // namespace CMST_TARGET
