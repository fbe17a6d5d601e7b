// Spanning trees and arborescences of the caller's own matrices.
#pragma once
#include "../subproblems/arborescence.hpp"
#include "../subproblems/spanning_tree.hpp"
#include "../tasks.hpp"

namespace CMST_TARGET {

// The batch's next matrix, which is worth fetching ahead while two of them fit in a core's cache.
template <class T> CMST_FN const T* upcoming(const T* weights, int size) {
    return size * int64(size) * int64(sizeof(T)) <= 256 * 1024 ? weights + size * size : nullptr;
}

template <class Tree> CMST_FN void report_tree(const Team& team, const TreeTask& task, const Tree& tree, double cost) {
    const bool found = cost < infinity<double>();
    const int root = int(task.root);
    int* const parent = task.parent;
    team.each(int(task.size), [&](int node) { parent[node] = found && node != root ? tree.parent(node) : -1; });
    team.once([&] { *task.cost = cost; });
}

template <class T> struct SpanningTreeKernel {
    using Task = TreeTask;
    SpanningTree<T> tree;

    CMST_FN SpanningTreeKernel(const Task& task, Arena& arena) : tree(int(task.size), arena) {}

    CMST_FN void run(const Team& team, const Task& task) {
        const T* weights = static_cast<const T*>(task.weights);
        const int size = int(task.size);
        tree.prim.upcoming = upcoming(weights, size);
        if (task.check) check_symmetry(team, weights, size, task.fault);
        report_tree(team, task, tree, tree.solve(team, weights, size, int(task.root), int(task.min_root_degree)));
    }

  private:
    static CMST_STAGE void check_symmetry(const Team& team, const T* weights, int size, int* fault) {
        Always<T> sound;
        team.columns(weights, size, size, size, true, [&](int node, auto at, auto mirrored) CMST_LAMBDA {
            const auto edge = at.load_unpadded(weights + int64(node) * size, size);
            sound.note((edge == mirrored) & (at.fill(-infinity<T>()) < edge));
        });
        if (sound.failed()) Team::raise(fault);
    }
};

template <class T> struct ArborescenceKernel {
    using Task = TreeTask;
    Arborescence<T> tree;

    CMST_FN ArborescenceKernel(const Task& task, Arena& arena) : tree(int(task.size), arena) {}

    CMST_FN void run(const Team& team, const Task& task) {
        const T* weights = static_cast<const T*>(task.weights);
        const int size = int(task.size), root = int(task.root);
        tree.upcoming = upcoming(weights, size);
        transpose(team, tree, weights, task.fault);
        double cost = tree.solve(team, root);
        if (cost < infinity<double>())
            cost =
                team.sum(size, [&](int node) { return node == root ? 0 : double(tree.row(node)[tree.parent(node)]); });
        report_tree(team, task, tree, cost);
    }

  private:
    static CMST_STAGE void transpose(const Team& team, const Arborescence<T> tree, const T* weights, int* fault) {
        Always<T> sound;
        team.columns(weights, tree.size, tree.size, tree.size, false, [&](int head, auto at, auto arcs) CMST_LAMBDA {
            sound.note(at.fill(-infinity<T>()) < arcs);
            at.store(tree.row(head), arcs);
        });
        team.each(tree.size, [&](int node) { tree.row(node)[node] = infinity<T>(); });
        if (sound.failed()) Team::raise(fault);
    }
};

}  // namespace CMST_TARGET
