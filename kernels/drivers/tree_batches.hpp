// Spanning trees and arborescences of the caller's own matrices.
#pragma once
#include "../subproblems/arborescence.hpp"
#include "../subproblems/spanning_tree.hpp"
#include "../tasks.hpp"

namespace CMST_TARGET {

// Returns where the batch's next matrix would lie, or null if it is too large to prefetch.
template <class T> CMST_FN const T* matrix_to_prefetch(const T* weights, int size) {
    // Fetching ahead pays only while two matrices fit in a core's cache.
    constexpr int64 MAX_PREFETCHED_BYTES = 256 * 1024;
    const int64 bytes = size * int64(size) * int64(sizeof(T));
    return bytes <= MAX_PREFETCHED_BYTES ? weights + size * size : nullptr;
}

// Writes a tree and its cost to the task. The root's parent is -1, and so is every node's if the cost is inf.
template <class Tree>
CMST_FN void write_tree_result(const Team& team, const TreeTask& task, const Tree& tree, double cost) {
    const bool found = cost < infinity<double>();
    const int root = int(task.root);
    int* const parent = task.parent;
    team.each(int(task.size), [&](int node) { parent[node] = found && node != root ? tree.parent(node) : -1; });
    team.once([&] { *task.cost = cost; });
}

// Finds the minimum spanning tree of one matrix, with at least the task's degree at the root.
template <class T> struct SpanningTreeKernel {
    using Task = TreeTask;
    SpanningTree<T> tree;

    CMST_FN SpanningTreeKernel(const Task& task, Arena& arena) : tree(int(task.size), arena) {}

    CMST_FN void run(const Team& team, const Task& task) {
        const T* weights = static_cast<const T*>(task.weights);
        const int size = int(task.size);
        tree.prim.upcoming = matrix_to_prefetch(weights, size);
        if (task.check) check_weights(team, weights, size, task.fault);
        const double cost = tree.solve(team, weights, size, int(task.root), int(task.min_root_degree));
        write_tree_result(team, task, tree, cost);
    }

  private:
    // Raises the fault if the matrix is not symmetric, or holds NaN or -inf.
    static CMST_STAGE void check_weights(const Team& team, const T* weights, int size, int* fault) {
        Always<T> valid;
        team.columns(weights, size, size, size, /*upper_only=*/true, [&](int node, auto at, auto mirrored) CMST_LAMBDA {
            const auto edge = at.load_unpadded(weights + int64(node) * size, size);
            valid.note((edge == mirrored) & (at.fill(-infinity<T>()) < edge));
        });
        if (valid.failed()) Team::raise(fault);
    }
};

// Finds the minimum arborescence of one matrix.
template <class T> struct ArborescenceKernel {
    using Task = TreeTask;
    Arborescence<T> tree;

    CMST_FN ArborescenceKernel(const Task& task, Arena& arena) : tree(int(task.size), arena) {}

    CMST_FN void run(const Team& team, const Task& task) {
        const T* weights = static_cast<const T*>(task.weights);
        const int size = int(task.size);
        const int root = int(task.root);
        tree.upcoming = matrix_to_prefetch(weights, size);
        transpose(team, tree, weights, task.fault);
        double cost = tree.solve(team, root);
        if (cost < infinity<double>()) {
            // The arcs' own weights are summed, since the duals carry the rounding of the contractions.
            cost = team.sum(size, [&](int node) {
                if (node == root) return 0.0;
                return double(tree.row(node)[tree.parent(node)]);
            });
        }
        write_tree_result(team, task, tree, cost);
    }

  private:
    // Fills the tree's rows from the matrix's columns, and raises the fault if a weight is NaN or -inf.
    // The tree comes by value, so that its fields can stay in registers.
    static CMST_STAGE void transpose(const Team& team, const Arborescence<T> tree, const T* weights, int* fault) {
        const int size = tree.size;
        Always<T> valid;
        team.columns(weights, size, size, size, /*upper_only=*/false, [&](int head, auto at, auto arcs) CMST_LAMBDA {
            valid.note(at.fill(-infinity<T>()) < arcs);
            at.store(tree.row(head), arcs);
        });
        team.each(size, [&](int node) { tree.row(node)[node] = infinity<T>(); });
        if (valid.failed()) Team::raise(fault);
    }
};

}  // namespace CMST_TARGET
