// The unified greedy algorithm of Kershenbaum and Chou (1974): keep adding the arc whose cost less
// its component's weight is least. Kruskal, Prim and Esau-Williams are choices of the weights.
#pragma once
#include <numeric>

#include "network.hpp"

// What sets one run of the algorithm apart from another.
struct GreedySettings {
    const double* weights;  // by node; a merged component keeps the weight of the one that its new arc leaves
    bool from_root;         // only components that reach the root may take others in, as in Prim
    const int* required;    // (tail, head) pairs to add first, where they fit, padded with -1
    const int* forbidden;   // (tail, head) pairs never to add, padded with -1
    int required_count;
    int forbidden_count;
    int inhibited_step;  // the two components that this step would join get no arc between them; or -1
};

// One run of the algorithm on a matrix. It finds a partition; PartSpanner makes a tree of that.
class Greedy {
  public:
    Greedy(const Network& given, const GreedySettings& given_settings)
        : network(given),
          settings(given_settings),
          size(given.size),
          component(size),
          best_tail(size),
          best_cost(size),
          inhibited_side(size),
          has_forbidden_arc(size),
          has_parent(size),
          reaches_root(size),
          weight(settings.weights, settings.weights + size),
          load(given.demands, given.demands + size) {
        std::iota(component.begin(), component.end(), 0);
        for (int i = 0; i < 2 * settings.forbidden_count; ++i) {
            const int node = settings.forbidden[i];
            if (node >= 0) has_forbidden_arc.at(node) = true;
        }
    }

    // Returns each node's component.
    const std::vector<int>& run() {
        add_required_arcs();
        for (int node = 1; node < size; ++node) find_best_arc(node);
        for (int step = 0;; ++step) {
            const int head = best_head();
            if (!head) return component;
            const int tail = best_tail[head];
            if (step == settings.inhibited_step && tail) inhibit(component[tail], component[head]);
            else join(tail, head);
        }
    }

  private:
    const Network& network;
    GreedySettings settings;
    int size;

    // By node.
    std::vector<int> component;
    std::vector<int> best_tail;  // of the cheapest arc into it that was allowed when last looked at
    std::vector<double> best_cost;
    std::vector<int> inhibited_side;  // 1 and -1 in the two components that were inhibited, and else 0
    std::vector<char> has_forbidden_arc;
    std::vector<char> has_parent;

    // By component.
    std::vector<char> reaches_root;
    std::vector<double> weight;
    std::vector<int64_t> load;

    void add_required_arcs() {
        for (int i = 0; i < settings.required_count; ++i) {
            const int tail = settings.required[2 * i];
            const int head = settings.required[2 * i + 1];
            if (head > 0 && needs_arc(head) && allowed(tail, head)) join(tail, head);
        }
    }

    // Whether an arc into the node could still connect its component. A directed component cannot be turned around,
    // so only its top node takes an arc.
    bool needs_arc(int node) const {
        return !reaches_root[component[node]] && (network.symmetric || !has_parent[node]);
    }

    // Whether the arc may be added now. A feeder always may.
    bool allowed(int tail, int head) const {
        if (tail == 0) return true;
        const int from = component[tail];
        const int to = component[head];
        if (from == to || load[from] + load[to] > network.capacity) return false;
        if (inhibited_side[tail] * inhibited_side[head] < 0) return false;
        if (settings.from_root && !reaches_root[from]) return false;
        return !is_forbidden(tail, head);
    }

    bool is_forbidden(int tail, int head) const {
        if (!has_forbidden_arc[tail] || !has_forbidden_arc[head]) return false;
        for (int i = 0; i < settings.forbidden_count; ++i) {
            const int listed_tail = settings.forbidden[2 * i];
            const int listed_head = settings.forbidden[2 * i + 1];
            if (listed_tail == tail && listed_head == head) return true;
            if (network.symmetric && listed_tail == head && listed_head == tail) return true;
        }
        return false;
    }

    // Sets the head's best arc afresh.
    void find_best_arc(int head) {
        best_tail[head] = 0;
        best_cost[head] = network.cost(0, head);
        // Starting beside the head spreads ties over many tails. Else their arcs would all go stale together.
        for (int tail = head + 1; tail < size; ++tail) consider(tail, head);
        for (int tail = head - 1; tail > 0; --tail) consider(tail, head);
    }

    // Makes the arc its head's best, if it is cheaper than that and is allowed.
    void consider(int tail, int head) {
        const double cost = network.cost(tail, head);
        if (cost < best_cost[head] && allowed(tail, head)) {
            best_cost[head] = cost;
            best_tail[head] = tail;
        }
    }

    // Returns the node whose best arc is to be added next, or 0 once all components reach the root. A best arc may have
    // ceased to be allowed, but its replacement is never cheaper, so it needs a look only when it leads.
    int best_head() {
        while (true) {
            int best = 0;
            double least_tradeoff = __builtin_inf();
            for (int node = 1; node < size; ++node) {
                const double tradeoff = best_cost[node] - weight[component[node]];
                if (tradeoff < least_tradeoff && needs_arc(node)) {
                    least_tradeoff = tradeoff;
                    best = node;
                }
            }
            if (!best || allowed(best_tail[best], best)) return best;
            find_best_arc(best);
        }
    }

    // Forbids all arcs between the nodes that two components have now.
    void inhibit(int first, int second) {
        for (int node = 1; node < size; ++node) {
            if (component[node] == first) inhibited_side[node] = 1;
            if (component[node] == second) inhibited_side[node] = -1;
        }
    }

    // Adds the arc: the head's component reaches the root, or becomes part of the tail's.
    void join(int tail, int head) {
        const int absorbed = component[head];
        has_parent[head] = true;
        if (tail == 0) {
            reaches_root[absorbed] = true;
        } else {
            const int merged = component[tail];
            load[merged] += load[absorbed];
            std::replace(component.begin(), component.end(), absorbed, merged);
        }
        if (!settings.from_root) return;
        // The arcs out of the head have only now become allowed.
        for (int node = 1; node < size; ++node)
            if (needs_arc(node)) consider(head, node);
    }
};
