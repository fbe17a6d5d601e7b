// A tree under cable rules, which may break them. It keeps its cost and its breaches as arcs change, and can go back.
#pragma once
#include <array>
#include <cstdint>

#include "../geometry/crossing.hpp"

// Sites below `size` are the nodes, with the first root as 0. The other roots follow.
struct CableRules {
    int size, sites;
    const double* costs;  // [site][head] with the cheapest cable
    const int64_t* demands;
    int64_t capacity;
    std::vector<int64_t> cable_loads;    // rising: the most that each cable worth using carries
    std::vector<double> cable_ratios;    // of its price to the cheapest
    std::vector<int64_t> most_children;  // by site, so a root's is its feeders
    Plane plane;                         // with no points where edges may cross
    bool feeders_cross;

    bool is_root(int site) const { return unsigned(site - 1) >= unsigned(size - 1); }
};

class CableTree {
  public:
    enum Breach { OVERLOAD, FEEDERS, CHILDREN, FORBIDDEN, CROSSINGS, BREACHES };
    struct Totals {
        double cost = 0;
        std::array<int64_t, BREACHES> breaches{};
    };
    static constexpr int NONE = -1;

    const CableRules rules;
    Totals totals;
    std::vector<int> parent, first_child, next_sibling, children;
    std::vector<int64_t> load;

    // Starts as a star on the first root.
    explicit CableTree(CableRules given)
        : rules(std::move(given)),
          parent(rules.sites, NONE),
          first_child(rules.sites, NONE),
          next_sibling(rules.sites, NONE),
          children(rules.sites),
          load(rules.demands, rules.demands + rules.size),
          length(rules.size),
          table(rules.plane, rules.plane.points ? rules.sites : 0),
          crossed(rules.plane.points ? size_t(rules.sites) * rules.sites : 0) {
        for (int64_t amount = 0; amount <= std::min(rules.capacity, TABLED_LOADS); ++amount)
            ratios.push_back(searched_ratio(amount));
        for (int node = 1; node < rules.size; ++node) attach(node, 0);
    }

    int gate_of(int node) const {
        while (!rules.is_root(parent[node])) node = parent[node];
        return node;
    }

    // Returns false, and changes nothing, if that would close a cycle.
    bool rehang(int node, int site) {
        for (int above = site; !rules.is_root(above); above = parent[above])
            if (above == node) return false;
        journal.push_back({parent[node], node});
        detach(node), attach(node, site);
        return true;
    }

    void undo() {
        for (; !journal.empty(); journal.pop_back())
            detach(journal.back().head), attach(journal.back().head, journal.back().tail);
        totals = kept;
    }

    // The crossings of the edges that have gone since the last `keep`, some perhaps counted twice.
    int crossings_lifted() {
        list_changes();
        int count = 0;
        for (const Edge& edge : gone) count += crossings_of(edge);
        return count;
    }

    // After `crossings_lifted`. It may stop once there are more than `most`.
    void count_crossings(double most) {
        int64_t& count = totals.breaches[CROSSINGS];
        for (const Edge& edge : gone) count -= crossings_of(edge);
        if (count < kept.breaches[CROSSINGS]) count += pairs_among(gone);
        count -= pairs_among(come);
        for (size_t i = 0; i < come.size() && double(count) <= most; ++i) for_crossers(come[i], [&](Edge) { ++count; });
    }

    // After `count_crossings`.
    void keep() {
        if (rules.plane.points && (totals.breaches[CROSSINGS] || kept.breaches[CROSSINGS])) {
            const auto is_new = [&](Edge edge) { return std::find(come.begin(), come.end(), edge) != come.end(); };
            for (const Edge& edge : gone) {
                if (crossings_of(edge)) for_crossers(edge, [&](Edge other) { crossings_of(other) -= !is_new(other); });
                crossings_of(edge) = 0;
            }
            for (const Edge& edge : come)
                for_crossers(edge, [&](Edge other) { ++crossings_of(edge), crossings_of(other) += !is_new(other); });
        }
        journal.clear(), kept = totals;
    }

  private:
    static constexpr int64_t TABLED_LOADS = 4096;
    struct Edge {
        int tail, head;

        bool operator==(Edge other) const { return std::minmax(tail, head) == std::minmax(other.tail, other.head); }
    };

    Totals kept;
    std::vector<double> length, ratios;
    std::vector<Edge> journal, gone, come;
    CrossingTable table;
    std::vector<int> crossed;  // by edge of the tree that was kept

    double searched_ratio(int64_t amount) const {
        const auto& loads = rules.cable_loads;
        return rules.cable_ratios[std::lower_bound(loads.begin(), loads.end() - 1, amount) - loads.begin()];
    }
    double ratio(int64_t amount) const {
        return size_t(amount) < ratios.size() ? ratios[amount] : searched_ratio(amount);
    }
    int64_t overload(int node) const { return std::max<int64_t>(load[node] - rules.capacity, 0); }

    void detach(int node) {
        int* link = &first_child[parent[node]];
        while (*link != node) link = &next_sibling[*link];
        *link = next_sibling[node];
        count_arc(node, -1);
    }

    void attach(int node, int site) {
        parent[node] = site, next_sibling[node] = first_child[site], first_child[site] = node;
        count_arc(node, 1);
    }

    // Adds the arc into the node to the totals and its load to those above, or takes them away.
    void count_arc(int node, int sign) {
        const int site = parent[node];
        const double cost = rules.costs[size_t(site) * rules.size + node];
        const bool forbidden = std::isinf(cost);
        length[node] = forbidden ? 0 : cost;
        totals.cost += sign * length[node] * ratio(load[node]);
        totals.breaches[FORBIDDEN] += sign * forbidden;
        const bool surplus = children[site] + (sign > 0) > rules.most_children[site];
        totals.breaches[rules.is_root(site) ? FEEDERS : CHILDREN] += sign * surplus, children[site] += sign;
        if (rules.is_root(site)) totals.breaches[OVERLOAD] += sign * overload(node);
        for (int above = site; !rules.is_root(above); above = parent[above]) {
            const double before = ratio(load[above]);
            const int64_t excess = overload(above);
            load[above] += sign * load[node];
            totals.cost += length[above] * (ratio(load[above]) - before);
            if (rules.is_root(parent[above])) totals.breaches[OVERLOAD] += overload(above) - excess;
        }
    }

    bool counts(Edge edge) const { return !(rules.feeders_cross && rules.is_root(edge.tail)); }
    int& crossings_of(Edge edge) {
        return crossed[size_t(std::min(edge.tail, edge.head)) * rules.sites + std::max(edge.tail, edge.head)];
    }

    void list_changes() {
        gone.clear(), come.clear();
        if (!rules.plane.points) return;
        for (auto entry = journal.begin(); entry != journal.end(); ++entry) {
            const int node = entry->head;
            if (std::any_of(journal.begin(), entry, [&](Edge earlier) { return earlier.head == node; })) continue;
            if (counts(*entry)) gone.push_back(*entry);
            if (counts({parent[node], node})) come.push_back({parent[node], node});
        }
        for (size_t i = gone.size(); i-- > 0;)
            if (const auto same = std::find(come.begin(), come.end(), gone[i]); same != come.end())
                come.erase(same), gone.erase(gone.begin() + i);
    }

    int pairs_among(const std::vector<Edge>& edges) {
        int count = 0;
        for (size_t i = 1; i < edges.size(); ++i) {
            const auto [a, b] = edges[i];
            for (size_t j = 0; j < i; ++j)
                count += table.cross(table.sides_of(a, b), a, b, edges[j].tail, edges[j].head);
        }
        return count;
    }

    template <class F> void for_crossers(Edge edge, F&& visit) {
        const signed char* const sides = table.sides_of(edge.tail, edge.head);
        for (int node = 1; node < rules.size; ++node)
            if (table.cross(sides, edge.tail, edge.head, parent[node], node) && counts({parent[node], node}))
                visit(Edge{parent[node], node});
    }
};
