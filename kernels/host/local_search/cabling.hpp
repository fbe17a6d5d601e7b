// Simulated annealing of a tree under cable rules. A breach of a rule is allowed at a price, which rises while it
// lasts.
#pragma once
#include "../../random.hpp"
#include "cable_tree.hpp"

class Cabling {
  public:
    std::vector<int> best;  // with no breach; empty until there is such a tree

    // `scale` is the cost of a typical decision, and the partners are the sites that a node's moves aim at.
    Cabling(CableRules rules, const int* start, const int* partner_table, int per_node, double scale, uint64_t seed)
        : tree(std::move(rules)),
          size(tree.rules.size),
          partner_count(per_node),
          partners(partner_table, partner_table + size_t(size) * per_node),
          random{seed} {
        int64_t total_demand = 1;
        for (int node = 1; node < size; ++node) total_demand += tree.rules.demands[node];
        units.fill(scale), units[CableTree::OVERLOAD] *= double(size) / double(total_demand);
        for (size_t breach = 0; breach < prices.size(); ++breach) prices[breach] = FIRST_PRICE * units[breach];
        for (int node = 1; node < size; ++node) {  // an arc that would close a cycle is left out
            tree.rehang(node, start[node]);
            tree.crossings_lifted(), tree.count_crossings(INFINITY), keep();
        }
    }

    // Prices settle where the tree has each kind of breach for this share of the time.
    void run(int reviews, int64_t moves_between, double temperature, double breach_share) {
        for (int review = 0; review < reviews; ++review) {
            for (int64_t move = 0; move < moves_between; ++move) {
                const double before = charged();
                if (propose() && accepts(before - temperature * std::log(random.unit()))) keep();
                else tree.undo();
            }
            for (size_t breach = 0; breach < prices.size(); ++breach) {
                const double price =
                    prices[breach] * (1 + LEARNING * ((tree.totals.breaches[breach] > 0) - breach_share));
                prices[breach] = std::clamp(price, LEAST_PRICE * units[breach], MOST_PRICE * units[breach]);
            }
        }
    }

  private:
    static constexpr int NONE = CableTree::NONE, MOST_REPAIRS = 2;
    static constexpr double LEARNING = 0.03, FIRST_PRICE = 1, LEAST_PRICE = 0.01, MOST_PRICE = 1e9;
    // Of a move's MOVE_DRAWS equal chances, each kind takes those below its end. A repair never trades.
    static constexpr int RECONNECT_END = 3, RELOCATE_END = 5, TRADE_SUBTREES_END = 7, MOVE_DRAWS = 8;
    static constexpr int UNREPAIRED_ODDS = 4, DESCENT_STOP_ODDS = 6, NO_HEIR_ODDS = 3, SHORT_TURN_ARCS = 3;

    CableTree tree;
    int size, partner_count;
    std::vector<int> partners, moved, also_moved;
    double best_cost = INFINITY;
    std::array<double, CableTree::BREACHES> units, prices;
    CMST_TARGET::Random random;

    bool is_root(int site) const { return tree.rules.is_root(site); }
    int partner_of(int node) { return partners[size_t(node) * partner_count + random.below(partner_count)]; }

    double charged() const {
        double total = tree.totals.cost;
        for (size_t breach = 0; breach < prices.size(); ++breach)
            total += prices[breach] * double(tree.totals.breaches[breach]);
        return total;
    }

    // Crossings take long to count, so most moves are refused before that.
    bool accepts(double most) {
        const double price = prices[CableTree::CROSSINGS];
        const double crossings = double(tree.totals.breaches[CableTree::CROSSINGS]);
        const double affordable = crossings + (most - charged()) / price;
        if (affordable < 0 || affordable < crossings - tree.crossings_lifted()) return false;
        tree.count_crossings(affordable);
        return double(tree.totals.breaches[CableTree::CROSSINGS]) <= affordable;
    }

    void keep() {
        tree.keep();
        if (tree.totals.cost < best_cost && tree.totals.breaches == decltype(tree.totals.breaches){})
            best_cost = tree.totals.cost, best.assign(tree.parent.begin(), tree.parent.begin() + size);
    }

    int any_child(int site) {
        int child = tree.first_child[site];
        for (int skipped = random.below(tree.children[site]); skipped > 0; --skipped) child = tree.next_sibling[child];
        return child;
    }

    void list_children(int node, std::vector<int>& list) const {
        list.clear();
        for (int child = tree.first_child[node]; child != NONE; child = tree.next_sibling[child]) list.push_back(child);
    }

    // One move, and perhaps others to relieve what it has overloaded.
    bool propose() {
        int node = 1 + random.below(size - 1);
        for (int repairs = 0;; ++repairs) {
            const int site = partner_of(node), kind = random.below(repairs ? RELOCATE_END : MOVE_DRAWS);
            const bool made = kind < RECONNECT_END        ? reconnect(node, site)
                              : kind < RELOCATE_END       ? relocate(node, site)
                              : kind < TRADE_SUBTREES_END ? trade_subtrees(node, site)
                                                          : trade_places(node, site);
            if (!made) return false;
            if (repairs == MOST_REPAIRS || (node = culprit(node)) == NONE || random.one_in(UNREPAIRED_ODDS))
                return true;
        }
    }

    // A node whose move could mend a breach at this one's branch, or NONE.
    int culprit(int node) {
        const auto crowded = [&](int site) { return tree.children[site] > tree.rules.most_children[site]; };
        const int gate = tree.gate_of(node);
        if (crowded(tree.parent[node]) && !is_root(tree.parent[node])) return any_child(tree.parent[node]);
        if (crowded(tree.parent[gate])) node = any_child(tree.parent[gate]);
        else if (tree.load[gate] > tree.rules.capacity) node = gate;
        else return NONE;
        while (tree.children[node] && !random.one_in(DESCENT_STOP_ODDS)) node = any_child(node);
        return node;
    }

    // Cuts an arc at or above the node, and hangs that piece on the site by the node.
    bool reconnect(int node, int site) {
        int turned = random.one_in(2) ? 0 : random.one_in(2) ? size : 1 + random.below(SHORT_TURN_ARCS);
        if (site == tree.parent[node]) return false;
        for (int above; !is_root(node) && turned-- >= 0; site = node, node = above) {
            if (node == site) return false;
            above = tree.parent[node];
            if (!tree.rehang(node, site)) return false;
        }
        return true;
    }

    // Takes the node out alone, and puts it on the site or into one of the site's arcs.
    bool relocate(int node, int site) {
        list_children(node, moved);
        const int heir = moved.size() > 1 && !random.one_in(NO_HEIR_ODDS) ? moved[random.below(moved.size())] : NONE;
        for (int child : moved) tree.rehang(child, heir == NONE || child == heir ? tree.parent[node] : heir);
        const int place = random.below(3);
        const int below = place == 0 && !is_root(site)        ? site
                          : place == 1 && tree.children[site] ? any_child(site)
                                                              : NONE;
        if (below == NONE) return tree.rehang(node, site);
        return below != node && tree.rehang(node, tree.parent[below]) && tree.rehang(below, node);
    }

    // The node takes the parent of a child of the site, which takes the node's.
    bool trade_subtrees(int node, int site) {
        if (!tree.children[site] || site == tree.parent[node]) return false;
        const int other = any_child(site), above = tree.parent[node];
        return tree.rehang(node, site) && tree.rehang(other, above);
    }

    bool trade_places(int node, int site) {
        const int other = tree.children[site] && (is_root(site) || random.one_in(2)) ? any_child(site) : site;
        if (is_root(other) || other == node) return false;
        const int above = tree.parent[node], above_other = tree.parent[other];
        list_children(node, moved), list_children(other, also_moved);
        const auto all_to = [&](const std::vector<int>& list, int to) {
            return std::all_of(list.begin(), list.end(), [&](int child) { return tree.rehang(child, to); });
        };
        return all_to(moved, other) && all_to(also_moved, node) && tree.rehang(node, above_other) &&
               tree.rehang(other, above);
    }
};
