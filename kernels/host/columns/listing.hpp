// Lists the sets of terminals that can be a branch of a tree within the cutoff, after Baldacci et al. (2008).
//
// It is the q-arbs' dynamic programme with no node repeated. A forest is all that hangs below one node, its top. It is
// dropped once even its cheapest completion to a q-arb passes the cutoff. Of the forests at one top on the same set,
// only the least charge and the least cost count.
//
// A q-arb earns a cut's price for each arc that the cut counts. A tree meets the cut even if each branch counts only
// the least that its set allows, so a forest earns only that. docs/relaxations.md derives it.
#pragma once
#include <algorithm>
#include <utility>
#include <vector>

#include "../../cpu/threads.hpp"
#include "cut_sets.hpp"
#include "listing_budget.hpp"
#include "set_table.hpp"

// The input of a listing: the arcs of a q-arb problem, with a price for each pair of an arc and a load.
struct PricedPairs {
    int size;    // the number of nodes
    int layers;  // the number of loads, from 0 to the relaxation's capacity
    int arc_count;
    const int* tail_starts;    // by node, its first arc; a last entry has the number of arcs
    const int* heads;          // by arc
    const double* costs;       // by arc, in whole units
    const double* charges;     // by arc, all that it pays whatever its load and its set
    const int64_t* loads;      // by node, its demand in the relaxation's unit
    const int64_t* demands;    // by node, its true demand
    int64_t capacity;          // the true one
    double load_price;         // what a branch earns for each unit of its load
    const double* prices;      // [load][arc]
    const double* max_prices;  // [load][node] the most that a forest of that load below the node may be priced at
};

// Builds the forests at all nodes, from the lightest to the heaviest. Those at the root are the branches.
template <class Set> class Listing {
  public:
    // The best that is known of the forests on one set below one top.
    struct Forest {
        Set nodes;      // without the top
        double price;   // the charge, less what it earns from the cuts and, if it is a branch, from its load
        double charge;  // the sum of its arcs' charges
        double cost;    // the sum of its arcs' costs
        int64_t demand;
    };

    std::vector<std::vector<Forest>> branches;  // in groups, whose order does not matter

    Listing(const PricedPairs& given_pairs, const CutSets& given_sets, ListingBudget& given_budget)
        : pairs(given_pairs), cut_sets(given_sets), budget(given_budget), forests(size_t(pairs.size) * pairs.layers) {
        const Forest empty = {};
        for (int node = 1; node < pairs.size; ++node) forests_at(node, 0).push_back(empty);
    }

    // Fills `branches`. Returns whether they are complete, which they are unless the budget was spent.
    bool run(int threads) {
        for (int load = 1; load < pairs.layers && !budget.is_spent(); ++load) {
            const bool is_long = budget.tries() > TRIES_ON_ONE_THREAD;
            list_load(load, is_long ? threads : 1);
        }
        forests.clear();
        return !budget.is_spent();
    }

  private:
    static constexpr int ROOT_JOBS = 4;                  // the branches of one load are shared among this many jobs
    static constexpr int SETS_PER_TRY = 4;               // pricing a forest on this many cut sets counts as a try
    static constexpr int TRIES_ON_ONE_THREAD = 1 << 21;  // a shorter listing is not worth starting threads for

    const PricedPairs& pairs;
    const CutSets& cut_sets;
    ListingBudget& budget;
    std::vector<std::vector<Forest>> forests;  // [load][top], each list by rising price

    std::vector<Forest>& forests_at(int top, int load) { return forests[size_t(load) * pairs.size + top]; }

    // Lists all forests of this load. They depend only on lighter ones, so each terminal's are a job of their own.
    void list_load(int load, int threads) {
        const size_t first_group = branches.size();
        branches.resize(first_group + ROOT_JOBS);
        const int terminals = pairs.size - 1;
        share_out(ROOT_JOBS + terminals, threads, [&](int job) {
            if (job < ROOT_JOBS) {
                branches[first_group + job] = Job(*this, load, 0, job).run();
            } else {
                const int top = job - ROOT_JOBS + 1;
                forests_at(top, load) = Job(*this, load, top, job).run();
            }
        });
    }

    // Lists the forests of one load at one top. At the root, it lists only the sets that hash to its own number.
    class Job {
      public:
        Job(Listing& given_listing, int given_load, int given_top, int given_number)
            : listing(given_listing),
              pairs(listing.pairs),
              budget(listing.budget),
              load(given_load),
              top(given_top),
              number(given_number),
              max_price(pairs.max_prices[size_t(load) * pairs.size + top]),
              max_demand(pairs.capacity - pairs.demands[top]) {}

        // Returns the forests, by rising price unless they are branches. Some are missing if the budget is spent.
        std::vector<Forest> run() {
            add_child_subtrees();
            if (!is_at_root()) add_unions();  // a branch has only one feeder

            std::vector<Forest> kept;
            if (!found.entries.empty() && !must_end()) kept = price_and_filter();
            if (!is_at_root()) std::sort(kept.begin(), kept.end(), ByPrice{});

            report_tries();
            budget.report_forests(int64_t(kept.size()));
            return kept;
        }

      private:
        // Orders forests by price, and those of one price by their sets.
        struct ByPrice {
            bool operator()(const Forest& a, const Forest& b) const {
                return a.price < b.price || (a.price == b.price && a.nodes.words < b.nodes.words);
            }
        };

        Listing& listing;
        const PricedPairs& pairs;
        ListingBudget& budget;
        int load;
        int top;
        int number;
        double max_price;
        int64_t max_demand;
        int64_t unreported_tries = 0;
        SetTable<Forest> found;  // their prices are not set until all are found

        bool is_at_root() const { return top == 0; }

        // Adds the forests that are one child subtree: an arc out of the top, with a forest below the arc's head.
        void add_child_subtrees() {
            for (int arc = pairs.tail_starts[top]; arc < pairs.tail_starts[top + 1] && !must_end(); ++arc) {
                const int head = pairs.heads[arc];
                const int load_below = load - int(pairs.loads[head]);
                if (load_below < 0) continue;
                const double arc_price = pairs.prices[size_t(load) * pairs.arc_count + arc];
                for (const Forest& below : listing.forests_at(head, load_below)) {
                    if (!(below.price + arc_price <= max_price)) break;  // NaN ends the loop too
                    ++unreported_tries;
                    const Set nodes = below.nodes.with(head);
                    if (!accepts(nodes)) continue;
                    const double charge = below.charge + pairs.charges[arc];
                    const double cost = below.cost + pairs.costs[arc];
                    const int64_t demand = below.demand + pairs.demands[head];
                    add(nodes, charge, cost, demand);
                }
            }
        }

        // Returns whether a child subtree on these nodes belongs to this job, and does not repeat the top.
        bool accepts(const Set& nodes) const {
            if (!is_at_root()) return !nodes.has(top);
            // The hash's upper half picks the job, since its lower half picks the slot in `found`.
            return int((nodes.hash() >> 32) % ROOT_JOBS) == number;
        }

        // Adds the unions of two disjoint lighter forests at the same top.
        void add_unions() {
            for (int light_load = 1; 2 * light_load <= load; ++light_load) {
                const std::vector<Forest>& heavies = listing.forests_at(top, load - light_load);
                if (heavies.empty()) continue;
                for (const Forest& light : listing.forests_at(top, light_load)) {
                    if (light.price + heavies[0].price > max_price || must_end()) break;
                    add_unions_with(light, heavies);
                }
            }
        }

        void add_unions_with(const Forest& light, const std::vector<Forest>& heavies) {
            for (const Forest& heavy : heavies) {
                if (light.price + heavy.price > max_price) break;
                ++unreported_tries;
                if (light.nodes.meets(heavy.nodes)) continue;
                const double charge = light.charge + heavy.charge;
                const double cost = light.cost + heavy.cost;
                const int64_t demand = light.demand + heavy.demand;
                add(light.nodes | heavy.nodes, charge, cost, demand);
            }
        }

        // Records a forest if its true demand fits. The set keeps the least charge and the least cost of its forests.
        void add(const Set& nodes, double charge, double cost, int64_t demand) {
            if (demand > max_demand) return;
            Forest& known = found.find_or_add(nodes, [&] { return Forest{nodes, 0, charge, cost, demand}; });
            known.charge = std::min(known.charge, charge);
            known.cost = std::min(known.cost, cost);
            unreported_tries += ListingBudget::TRIES_PER_STEP;
        }

        // Prices the forests that were found, and returns those within `max_price`. It leaves `found` unusable.
        std::vector<Forest> price_and_filter() {
            const CutSets& sets = listing.cut_sets;
            const std::vector<int16_t> bases = sets.base_indices(top, load);
            const double load_earnings = is_at_root() ? pairs.load_price * load : 0;
            // Those that stay are gathered at the front, so that the result takes no more memory than it needs.
            auto end_of_kept = found.entries.begin();
            for (Forest forest : found.entries) {
                forest.price = forest.charge - load_earnings - sets.earnings(forest.nodes, bases.data());
                if (forest.price <= max_price) *end_of_kept++ = forest;
                unreported_tries += sets.count / SETS_PER_TRY;
                if (must_end()) break;
            }
            return std::vector<Forest>(found.entries.begin(), end_of_kept);
        }

        // Returns whether the budget is spent. It first reports its tries if they are many.
        bool must_end() {
            if (unreported_tries > ListingBudget::TRIES_PER_REPORT) report_tries();
            return budget.is_spent(unreported_tries);
        }

        void report_tries() { budget.report_tries(std::exchange(unreported_tries, 0)); }
    };
};
