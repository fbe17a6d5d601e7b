// Spanning trees and arborescences of the caller's own matrices.
#pragma once
#include "arborescence.hpp"
#include "spanning_tree.hpp"
#include "tasks.hpp"

namespace CMST_TARGET {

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
        if (task.check) check_symmetry(team, weights, size, task.fault);
        report_tree(team, task, tree, tree.solve(team, weights, size, int(task.root), int(task.min_root_degree)));
    }

  private:
    // Each band of rows is compared with its mirror image only up to the diagonal.
    static CMST_STAGE void check_symmetry(const Team& team, const T* weights, int size, int* fault) {
        for (int band = 0; band < size; band += PADDING)
            team.grid<T>(lesser(PADDING, size - band), band + PADDING, [&](int offset, auto at) CMST_LAMBDA {
                const int node = band + offset;
                const auto edge = at.load_unpadded(weights + int64(node) * size, size);
                const auto sound = (edge == at.load_column(weights + node, size, size)) & (at.fill(-infinity<T>()) < edge);
                at.raise(fault, !(sound | (at.index() == T(node))));
            });
    }
};

template <class T> struct ArborescenceKernel {
    using Task = TreeTask;
    Arborescence<T> tree;

    CMST_FN ArborescenceKernel(const Task& task, Arena& arena) : tree(int(task.size), arena) {}

    CMST_FN void run(const Team& team, const Task& task) {
        const T* weights = static_cast<const T*>(task.weights);
        const int size = int(task.size), root = int(task.root);
        transpose(team, tree, weights, task.fault);
        double cost = tree.solve(team, root);
        if (cost < infinity<double>())
            cost = team.sum(size, [&](int node) { return node == root ? 0 : double(tree.row(node)[tree.parent(node)]); });
        report_tree(team, task, tree, cost);
    }

  private:
    static CMST_STAGE void transpose(const Team& team, const Arborescence<T> tree, const T* weights, int* fault) {
        // Strips of a few rows keep the strided reads within the cache lines already fetched.
        for (int strip = 0; strip < tree.size; strip += STRIP)
            team.grid<T>(tree.size, padded(lesser(STRIP, tree.size - strip)), [&](int head, auto at) CMST_LAMBDA {
                const auto column = at.load_column(weights + int64(strip) * tree.size + head, tree.size, tree.size - strip);
                const auto usable = at.fill(-infinity<T>()) < column, loop = at.index() == T(head - strip);
                at.raise(fault, !(usable | loop));
                at.store(tree.row(head) + strip, choose(usable & !loop, column, at.fill(infinity<T>())));
            });
    }

    static constexpr int STRIP = 96;
};

}  // namespace CMST_TARGET
