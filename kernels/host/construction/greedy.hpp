// The unified greedy algorithm of Kershenbaum and Chou (1974): keep adding the arc whose cost less
// its component's weight is least. Kruskal, Prim and Esau-Williams are choices of the weights.
#pragma once
#include <numeric>

#include "network.hpp"

struct GreedyRules {
    const double* weights;
    bool from_root;        // only components that reach the root may take others in, as in Prim
    const int* required;   // (tail, head) pairs to add first, where they fit; -1 pads
    const int* forbidden;  // likewise, never to add
    int required_count, forbidden_count;
    int inhibited_step;  // the two components that this step would join stay apart; or -1
};

class Greedy {
  public:
    Greedy(const Network& given, const GreedyRules& rule)
        : network(given),
          rules(rule),
          size(given.size),
          label(size),
          side(size),
          tail(size),
          restricted(size),
          rooted(size),
          entered(size),
          arc_cost(size),
          weight(rule.weights, rule.weights + size),
          load(given.demands, given.demands + size) {
        std::iota(label.begin(), label.end(), 0);
        for (int i = 0; i < 2 * rules.forbidden_count; ++i)
            if (rules.forbidden[i] >= 0) restricted.at(rules.forbidden[i]) = 1;
    }

    // Returns each node's component.
    const std::vector<int>& run() {
        for (int i = 0; i < rules.required_count; ++i) {
            const int from = rules.required[2 * i], to = rules.required[2 * i + 1];
            if (to > 0 && needs_arc(to) && allowed(from, to)) join(from, to);
        }
        for (int node = 1; node < size; ++node) rescan(node);
        for (int step = 0, head; (head = best_head()) > 0; ++step) {
            if (step == rules.inhibited_step && tail[head]) inhibit(label[tail[head]], label[head]);
            else join(tail[head], head);
        }
        return label;
    }

  private:
    const Network& network;
    GreedyRules rules;
    int size;
    std::vector<int> label, side, tail;
    std::vector<char> restricted, rooted, entered;
    std::vector<double> arc_cost, weight;
    std::vector<int64_t> load;

    // A directed component cannot be turned around, so only its top node takes an arc.
    bool needs_arc(int node) const { return !rooted[label[node]] && (network.symmetric || !entered[node]); }

    bool allowed(int from, int to) const {
        if (from == 0) return true;
        if (label[from] == label[to] || load[label[from]] + load[label[to]] > network.capacity) return false;
        if (side[from] * side[to] < 0 || (rules.from_root && !rooted[label[from]])) return false;
        for (int i = 0; restricted[from] && restricted[to] && i < rules.forbidden_count; ++i) {
            const int a = rules.forbidden[2 * i], b = rules.forbidden[2 * i + 1];
            if ((a == from && b == to) || (network.symmetric && a == to && b == from)) return false;
        }
        return true;
    }

    // Starting beside the node spreads ties, which would otherwise all go stale together.
    void rescan(int head) {
        tail[head] = 0;
        arc_cost[head] = network.cost(0, head);
        for (int from = head + 1; from < size; ++from) consider(from, head);
        for (int from = head - 1; from > 0; --from) consider(from, head);
    }

    void consider(int from, int head) {
        const double cost = network.cost(from, head);
        if (cost < arc_cost[head] && allowed(from, head)) arc_cost[head] = cost, tail[head] = from;
    }

    // Arcs only ever lose their feasibility, so a stale candidate needs a look only when it leads.
    int best_head() {
        while (true) {
            int best = 0;
            double least = __builtin_inf();
            for (int node = 1; node < size; ++node) {
                const double tradeoff = arc_cost[node] - weight[label[node]];
                if (tradeoff < least && needs_arc(node)) least = tradeoff, best = node;
            }
            if (!best || allowed(tail[best], best)) return best;
            rescan(best);
        }
    }

    void inhibit(int first, int second) {
        for (int node = 1; node < size; ++node) side[node] = (label[node] == first) - (label[node] == second);
    }

    void join(int from, int to) {
        const int absorbed = label[to];
        entered[to] = 1;
        if (from == 0) {
            rooted[absorbed] = 1;
        } else {
            load[label[from]] += load[absorbed];
            std::replace(label.begin(), label.end(), absorbed, int(label[from]));
        }
        for (int node = 1; rules.from_root && node < size; ++node)
            if (needs_arc(node)) consider(to, node);
    }
};
