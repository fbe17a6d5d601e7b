// The unified greedy algorithm of Kershenbaum and Chou (1974): keep adding the arc whose cost less
// its component's weight is least. Kruskal, Prim and Esau-Williams are choices of the weights.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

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

// The algorithm on a matrix, for one thread. It finds a partition, which the caller makes a tree of.
//
// The `Network` has `size`, `demands`, `capacity`, `symmetric` and a finite cost(tail, head).
template <class Network> class Greedy {
  public:
    CMST_FN Greedy(const Network& given, Arena& arena)
        : network(given),
          size(given.size),
          component(arena.vector<int>(size)),
          best_tail(arena.vector<int>(size)),
          best_cost(arena.vector<double>(size)),
          tradeoff(arena.vector<double>(size)),
          inhibited_side(arena.vector<int>(size)),
          has_forbidden_arc(arena.vector<bool>(size)),
          has_parent(arena.vector<bool>(size)),
          reaches_root(arena.vector<bool>(size)),
          weight(arena.vector<double>(size)),
          load(arena.vector<int64>(size)) {}

    // Returns each node's component.
    CMST_FN const int* run(const GreedySettings& given_settings) {
        settings = given_settings;
        start();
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
    Network network;
    GreedySettings settings{};
    int size;
    int64 lightest = 0;  // of the terminals' demands

    // By node.
    int* component;
    int* best_tail;  // of the cheapest arc into it that was allowed when last looked at
    double* best_cost;
    double* tradeoff;     // that cost less its component's weight, or inf once it needs no arc
    int* inhibited_side;  // 1 and -1 in the two components that were inhibited, and else 0
    bool* has_forbidden_arc;
    bool* has_parent;

    // By component.
    bool* reaches_root;
    double* weight;
    int64* load;

    // Makes each node a component of its own.
    CMST_FN void start() {
        for (int node = 0; node < size; ++node) {
            component[node] = node;
            inhibited_side[node] = 0;
            has_forbidden_arc[node] = false;
            has_parent[node] = false;
            reaches_root[node] = false;
            weight[node] = settings.weights[node];
            load[node] = network.demands[node];
            best_tail[node] = 0;
            best_cost[node] = network.cost(0, node);
        }
        lightest = load[1];
        for (int node = 2; node < size; ++node) lightest = lesser(load[node], lightest);
        for (int i = 0; i < 2 * settings.forbidden_count; ++i) {
            const int node = settings.forbidden[i];
            if (node >= 0) has_forbidden_arc[node] = true;
        }
    }

    CMST_FN void add_required_arcs() {
        for (int i = 0; i < settings.required_count; ++i) {
            const int tail = settings.required[2 * i];
            const int head = settings.required[2 * i + 1];
            if (head > 0 && needs_arc(head) && allowed(tail, head)) join(tail, head);
        }
    }

    // Whether an arc into the node could still connect its component. A directed component cannot be turned around,
    // so only its top node takes an arc.
    CMST_FN bool needs_arc(int node) const {
        return !reaches_root[component[node]] && (network.symmetric || !has_parent[node]);
    }

    // Whether the arc may be added now. A feeder always may.
    CMST_FN bool allowed(int tail, int head) const {
        if (tail == 0) return true;
        const int from = component[tail];
        const int to = component[head];
        if (from == to || load[from] + load[to] > network.capacity) return false;
        if (inhibited_side[tail] * inhibited_side[head] < 0) return false;
        if (settings.from_root && !reaches_root[from]) return false;
        return !is_forbidden(tail, head);
    }

    CMST_FN bool is_forbidden(int tail, int head) const {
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
    CMST_FN void find_best_arc(int head) {
        best_tail[head] = 0;
        best_cost[head] = network.cost(0, head);
        if (!is_full(component[head])) {
            // Starting beside the head spreads ties over many tails. Else their arcs would all go stale together.
            for (int tail = head + 1; tail < size; ++tail) consider(tail, head);
            for (int tail = head - 1; tail > 0; --tail) consider(tail, head);
        }
        update_tradeoff(head);
    }

    CMST_FN bool is_full(int merged) const { return load[merged] + lightest > network.capacity; }

    CMST_FN void update_tradeoff(int node) {
        tradeoff[node] = needs_arc(node) ? best_cost[node] - weight[component[node]] : infinity<double>();
    }

    // Makes the arc its head's best, if it is cheaper than that and is allowed.
    CMST_FN void consider(int tail, int head) {
        const double cost = network.cost(tail, head);
        if (cost < best_cost[head] && allowed(tail, head)) {
            best_cost[head] = cost;
            best_tail[head] = tail;
        }
    }

    // Returns the node whose best arc is to be added next, or 0 once all components reach the root. A best arc may have
    // ceased to be allowed, but its replacement is never cheaper, so it needs a look only when it leads.
    CMST_FN int best_head() {
        while (true) {
            int best = 0;
            double least_tradeoff = infinity<double>();
            // Which node leads cannot be predicted, so the choice is a mask that the compiler cannot make a jump.
            for (int node = 1; node < size; ++node) {
                best += opaque(-int(tradeoff[node] < least_tradeoff)) & (node - best);
                least_tradeoff = lesser(tradeoff[node], least_tradeoff);
            }
            if (!best || allowed(best_tail[best], best)) return best;
            find_best_arc(best);
        }
    }

    // Forbids all arcs between the nodes that two components have now.
    CMST_FN void inhibit(int first, int second) {
        for (int node = 1; node < size; ++node) {
            if (component[node] == first) inhibited_side[node] = 1;
            if (component[node] == second) inhibited_side[node] = -1;
        }
    }

    // Adds the arc: the head's component reaches the root, or becomes part of the tail's.
    CMST_FN void join(int tail, int head) {
        const int absorbed = component[head];
        has_parent[head] = true;
        if (tail == 0) {
            reaches_root[absorbed] = true;
        } else {
            const int merged = component[tail];
            load[merged] += load[absorbed];
            for (int node = 1; node < size; ++node)
                component[node] = component[node] == absorbed ? merged : component[node];
        }
        const int joined = component[head];
        for (int node = 1; node < size; ++node) {
            if (component[node] != joined) continue;
            if (is_full(joined)) find_best_arc(node);
            else update_tradeoff(node);
        }
        if (!settings.from_root) return;
        // The arcs out of the head have only now become allowed.
        for (int node = 1; node < size; ++node) {
            if (needs_arc(node)) consider(head, node);
            update_tradeoff(node);
        }
    }
};

}  // namespace CMST_TARGET
