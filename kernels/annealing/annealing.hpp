// Simulated annealing over partitions, each part costed by its own cheapest tree.
//
// Most proposals are refused, so threads try the next few at once, and the first that is accepted takes effect
// (Witte, Chamberlain and Franklin, 1991). A proposal's number decides its draws, so any team takes the same path.
#pragma once
#include "chain.hpp"

namespace CMST_TARGET {

struct AnnealingKernel {
    using Task = AnnealTask;
    using Arc = PartTrees::Arc;
    // The cost of a set of nodes. A pair that two threads have each half written fails its check.
    struct Known {
        Bits check, cost;
    };

    int size, searchers, threads, known_slots;
    PartTrees part_trees;
    Partition partition;
    Arc* trees;     // [thread]
    Chain* chains;  // by thread, if accepted
    Known* known;
    int64* accepted;  // the first such thread, for even and for odd waves
    int* counts;      // of the nodes of each link

    CMST_FN AnnealingKernel(const Task& task, Arena& arena)
        : size(int(task.size)),
          searchers(int(task.searchers)),
          threads(greater(searchers, int(Chain::MOST_PARTS))),
          known_slots(slots_for(task.stages * task.proposals)),
          part_trees(task, threads, arena),
          partition(size, arena),
          trees(arena.table<Arc>(threads, size)),
          chains(arena.table<Chain>(searchers, 1)),
          known(arena.table<Known>(known_slots, 1)),
          accepted(arena.vector<int64>(2)),
          counts(arena.vector<int>(Chain::MOST_PARTS)) {}

    CMST_FN void run(const Team& team, const Task& task) const {
        if (!task.proposals) return;
        int64 cost = start(team, task), best_cost = *task.best_cost;
        double temperature = task.temperature;
        for (int64 stage = 0, proposal = 0, wave = 0; stage < task.stages; ++stage, temperature *= task.cooling)
            for (const int64 end = proposal + task.proposals; proposal < end; ++wave) {
                if (cost < best_cost) best_cost = cost, write_labels(team, task.best_labels);
                const int tried = int(lesser<int64>(searchers, end - proposal));
                int64* const first = accepted + (wave & 1);
                team.each(tried, [&](int thread) CMST_LAMBDA {
                    if (accepts(task, thread, proposal + thread, temperature)) team.lower(first, thread);
                });
                const int winner = int(*first);
                proposal += lesser(winner + 1, tried);
                if (winner < tried) cost += apply(team, chains[winner], first);
            }
        if (cost < best_cost) best_cost = cost, write_labels(team, task.best_labels);
        write_labels(team, task.labels);
        team.once([&] { *task.best_cost = best_cost; });
    }

  private:
    static constexpr int LEAST_SLOTS = 1 << 8, MOST_SLOTS = 1 << 16;

    static CMST_FN int slots_for(int64 proposals) {
        int slots = LEAST_SLOTS;
        while (slots < lesser<int64>(proposals, MOST_SLOTS)) slots *= 2;
        return slots;
    }

    // Nearly exponential, with mean 1. No logarithm gives the same bits on every target.
    static CMST_FN double tolerance(Random& random) {
        constexpr double LN_2 = 0.693, BEND = 0.34;
        const int halvings = lowest_bit(random.bits() | Bits(1) << 63);
        const double part = random.unit();
        return LN_2 * (halvings + part * (1 - BEND + BEND * part));
    }

    CMST_FN Arc* tree_of(int thread) const { return trees + thread * size; }

    CMST_FN void write_labels(const Team& team, int* labels) const {
        team.each(size - 1, [&](int i) { labels[i + 1] = partition.nodes[i + 1].part; });
    }

    // Returns the cost.
    CMST_STAGE int64 start(const Team& team, const Task& task) const {
        part_trees.prepare(team, task);
        partition.prepare(team, task);
        team.each(known_slots, [&](int slot) { known[slot] = {0, 0}; });
        team.each(threads, [&](int thread) {
            for (int label = thread; label < size; label += threads) {
                int count = 0;
                for (int node = 1; node < size; ++node)
                    if (task.labels[node] == label) tree_of(thread)[count++] = part_trees.feeder_arc(node);
                install(thread, count);
            }
            if (thread < 2) accepted[thread] = searchers;
        });
        int64 cost = 0;
        for (int node = 1; node < size; ++node)
            cost += partition.nodes[node].part == node ? partition.nodes[node].cost : 0;
        return cost;
    }

    CMST_FN void install(int thread, int count) const {
        part_trees.span(thread, tree_of(thread), count);
        part_trees.sort_upwards(tree_of(thread), count);
        partition.install(tree_of(thread), count);
    }

    // Puts the root's arcs to the link's new nodes into the thread's tree, and returns their number.
    CMST_FN int gather(int thread, const Chain& chain, int link) const {
        int count = 0;
        Arc* const tree = tree_of(thread);
        chain.for_nodes_after(partition, link,
                              [&](int node) CMST_LAMBDA { tree[count++] = part_trees.feeder_arc(node); });
        return count;
    }

    CMST_FN int64 cost_after(int thread, const Chain& chain, int link) const {
        const Bits hash = chain.hash_after(partition, link);
        Known& entry = known[hash & (known_slots - 1)];
        Bits cost = Team::peek(&entry.cost);
        if ((Team::peek(&entry.check) ^ cost) == hash) return int64(cost);
        cost = Bits(part_trees.span(thread, tree_of(thread), gather(thread, chain, link)));
        Team::post(&entry.cost, cost), Team::post(&entry.check, hash ^ cost);
        return int64(cost);
    }

    CMST_FN bool accepts(const Task& task, int thread, int64 proposal, double temperature) const {
        ChainDrawing drawing(task, partition, Random{Bits(task.seed) + Bits(proposal)}.bits());
        Chain chain;
        if (!drawing.draw(chain)) return false;
        chain.change = 0;
        for (int link = 0; link < chain.links(); ++link) {
            const int part = chain.part(link);
            chain.change +=
                cost_after(thread, chain, link) - (part == Chain::NEW_PART ? 0 : partition.nodes[part].cost);
        }
        if (double(chain.change) > temperature * tolerance(drawing.random)) return false;
        chains[thread] = chain;
        return true;
    }

    // Returns the change in cost. All links are gathered before any is installed.
    CMST_STAGE int64 apply(const Team& team, const Chain& chain, int64* first) const {
        const int64 change = chain.change;
        const int links = chain.links();
        team.each(links, [&](int link) { counts[link] = gather(link, chain, link); });
        team.each(links, [&](int link) {
            install(link, counts[link]);
            if (!link) *first = searchers;
        });
        return change;
    }
};

}  // namespace CMST_TARGET
