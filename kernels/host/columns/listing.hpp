// Lists the sets of terminals that can be a branch of a tree within the cutoff, after Baldacci et al. (2008).
//
// It is the q-arbs' programme with no node repeated. A forest is dropped once even its cheapest completion to a q-arb
// passes the cutoff. Of the forests at one node on the same set, only the least charge and the least cost count.
//
// A q-arb earns a cut's price for each arc that the cut counts. A tree meets the cut even if each branch counts only
// the least that its set allows, so a forest earns only that. docs/relaxations.md derives it.
#pragma once
#include <algorithm>
#include <functional>
#include <utility>

#include "../../cpu/threads.hpp"
#include "cut_sets.hpp"

struct PricedPairs {
    int size, layers, arc_count;
    const int *tail_starts, *heads;
    const double *costs, *charges;   // by arc: in whole units, and all that it pays whatever its load and its set
    const int64_t *loads, *demands;  // in the relaxation's unit, and the true ones
    int64_t capacity;
    double load_price;     // which a branch earns for each unit of its load
    const double* prices;  // [load][arc]
    const double* rooms;   // [load][node] the most that a forest of that load below the node may be priced at
};

template <class Set> class Listing {
  public:
    struct Forest {
        Set nodes;  // without the one that it hangs on
        double price, charge, cost;
        int64_t demand;
    };

    std::vector<std::vector<Forest>> branches;  // in no order that matters

    Listing(const PricedPairs& given_pairs, const CutSets& given_sets, int64_t most_steps, int64_t most_forests)
        : pairs(given_pairs),
          cut_sets(given_sets),
          forests(size_t(pairs.size) * pairs.layers),
          forests_left(most_forests),
          most_tries(most_steps * TRIES_PER_STEP) {
        for (int node = 1; node < pairs.size; ++node) at(node, 0).push_back({});
    }

    // A step is a forest that it finds, or many that it tries in vain.
    int64_t steps() const { return tries / TRIES_PER_STEP; }

    int64_t spare_forests() const { return forests_left; }

    // Returns whether it ended within its limits, and before `must_stop`, which it asks now and then, said so.
    // Given the lighter forests, each tail's are a job of their own.
    bool run(int threads, std::function<bool()> given_must_stop) {
        must_stop = std::move(given_must_stop);
        for (int load = 1; load < pairs.layers && !is_beyond(0); ++load) {
            const size_t first = branches.size();
            branches.resize(first + ROOT_JOBS);
            share_out(ROOT_JOBS + pairs.size - 1, tries > FEW_TRIES ? threads : 1, [&](int job) {
                const int tail = std::max(0, job - ROOT_JOBS + 1);
                (tail ? at(tail, load) : branches[first + job]) = Growth{*this, load, tail, job}.run();
            });
        }
        forests.clear();
        return !is_beyond(0);
    }

  private:
    static constexpr int ROOT_JOBS = 4, TRIES_PER_STEP = 40, SETS_PER_TRY = 4, FEW_TRIES = 1 << 21;

    const PricedPairs& pairs;
    const CutSets& cut_sets;
    std::vector<std::vector<Forest>> forests;  // [load][node], by rising price
    std::atomic<int64_t> tries{0}, forests_left;
    int64_t most_tries;
    std::function<bool()> must_stop;

    std::vector<Forest>& at(int node, int load) { return forests[size_t(load) * pairs.size + node]; }

    bool is_beyond(int64_t more_tries) const { return tries + more_tries > most_tries || forests_left < 0; }

    void ask_whether_to_stop() {
        try {
            if (must_stop()) forests_left = -1;
        } catch (...) {  // such as Ctrl-C
            forests_left = -1;
            throw;
        }
    }

    // The forests of one load at one tail. The root's jobs share them out by their sets.
    struct Growth {
        Listing& listing;
        int load, tail, job;
        const PricedPairs& pairs = listing.pairs;
        double room = pairs.rooms[size_t(load) * pairs.size + tail];
        int64_t most_demand = pairs.capacity - pairs.demands[tail], tries = 0;
        SetTable<Forest> found = {};

        std::vector<Forest> run() {
            add_limbs();
            if (tail) add_unions();
            std::vector<Forest> kept = found.entries.empty() || is_spent() ? std::vector<Forest>() : within_room();
            if (tail) std::sort(kept.begin(), kept.end(), [](auto& a, auto& b) { return precedes(a, b); });
            report_tries();
            listing.forests_left -= int64_t(kept.size());
            return kept;
        }

        std::vector<Forest> within_room() {
            const std::vector<int16_t> places = listing.cut_sets.places_at(tail, load);
            const double for_load = tail ? 0 : pairs.load_price * load;
            auto end = found.entries.begin();
            for (Forest forest : found.entries) {
                forest.price = forest.charge - for_load - listing.cut_sets.earnings(forest.nodes, places.data());
                if (forest.price <= room) *end++ = forest;
                tries += listing.cut_sets.count / SETS_PER_TRY;
                if (is_spent()) break;
            }
            return {found.entries.begin(), end};
        }

        static bool precedes(const Forest& a, const Forest& b) {
            return a.price < b.price || (a.price == b.price && a.nodes.words < b.nodes.words);
        }

        bool is_spent() {
            if (tries > FEW_TRIES) report_tries();
            return listing.is_beyond(tries);
        }

        void report_tries() {
            const int64_t before = listing.tries.fetch_add(tries);
            if ((before + std::exchange(tries, 0)) / FEW_TRIES > before / FEW_TRIES) listing.ask_whether_to_stop();
        }

        void add(const Forest& forest) {
            if (forest.demand > most_demand) return;
            Forest& known = found.find(forest.nodes, [&] { return forest; });
            known.charge = std::min(known.charge, forest.charge), known.cost = std::min(known.cost, forest.cost);
            tries += TRIES_PER_STEP;
        }

        void add_limbs() {
            for (int arc = pairs.tail_starts[tail]; arc < pairs.tail_starts[tail + 1] && !is_spent(); ++arc) {
                const int head = pairs.heads[arc], rest = load - int(pairs.loads[head]);
                if (rest < 0) continue;
                const double price = pairs.prices[size_t(load) * pairs.arc_count + arc];
                for (const Forest& below : listing.at(head, rest)) {
                    if (!(below.price + price <= room)) break;
                    const Set nodes = below.nodes.with(head);
                    ++tries;
                    if (tail ? !nodes.has(tail) : int((nodes.hash() >> 32) % ROOT_JOBS) == job)
                        add({nodes, 0, below.charge + pairs.charges[arc], below.cost + pairs.costs[arc],
                             below.demand + pairs.demands[head]});
                }
            }
        }

        void add_unions() {
            for (int part = 1; 2 * part <= load; ++part) {
                const std::vector<Forest>& heavy = listing.at(tail, load - part);
                for (const Forest& light : listing.at(tail, part)) {
                    if (heavy.empty() || light.price + heavy[0].price > room || is_spent()) break;
                    for (const Forest& other : heavy) {
                        if (light.price + other.price > room) break;
                        ++tries;
                        if (!light.nodes.meets(other.nodes))
                            add({light.nodes | other.nodes, 0, light.charge + other.charge, light.cost + other.cost,
                                 light.demand + other.demand});
                    }
                }
            }
        }
    };
};
