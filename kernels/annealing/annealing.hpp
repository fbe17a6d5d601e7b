// Simulated annealing over partitions, each part costed by its own cheapest tree.
//
// Most proposals are refused, so threads try the next few at once, and the first that is accepted takes effect
// (Witte, Chamberlain and Franklin, 1991). A proposal's number decides its draws, so any team takes the same path.
#pragma once
#include "chain.hpp"

namespace CMST_TARGET {

// The kernel that anneals from the task's labels. It leaves the last partition in those, and updates the best one.
class AnnealingKernel {
  public:
    using Task = AnnealTask;

    CMST_FN AnnealingKernel(const Task& task, Arena& arena)
        : size(int(task.size)),
          searchers(int(task.searchers)),
          threads(greater(searchers, int(Chain::MAX_CHANGED_PARTS))),
          cache_size(cache_size_for(task.stages * task.proposals)),
          part_trees(task, threads, arena),
          partition(size, arena),
          trees(arena.table<Arc>(threads, size)),
          chains(arena.table<Chain>(searchers, 1)),
          cache(arena.table<CachedCost>(cache_size, 1)),
          winners(arena.vector<int64>(2)),
          new_part_sizes(arena.vector<int>(Chain::MAX_CHANGED_PARTS)) {}

    CMST_FN void run(const Team& team, const Task& task) const {
        if (!task.proposals) return;
        int64 cost = start(team, task);
        int64 best_cost = *task.best_cost;
        double temperature = task.temperature;
        int64 proposal = 0;
        int64 batch = 0;
        for (int64 stage = 0; stage < task.stages; ++stage) {
            const int64 end = proposal + task.proposals;
            for (; proposal < end; ++batch) {
                best_cost = keep_if_best(team, task, cost, best_cost);
                const int batch_size = int(lesser<int64>(searchers, end - proposal));
                int64* const winner_cell = winners + (batch & 1);
                team.each(batch_size, [&](int thread) CMST_LAMBDA {
                    if (try_proposal(task, thread, proposal + thread, temperature)) team.lower(winner_cell, thread);
                });
                // The proposals after the winner are drawn again, for the partition that it leaves.
                const int winner = int(*winner_cell);
                proposal += lesser(winner + 1, batch_size);
                if (winner < batch_size) cost += apply(team, chains[winner], winner_cell);
            }
            temperature *= task.cooling;
        }
        best_cost = keep_if_best(team, task, cost, best_cost);
        write_labels(team, task.labels);
        team.once([&] { *task.best_cost = best_cost; });
    }

  private:
    using Arc = PartTrees::Arc;

    // The cost of the cheapest tree on a set of nodes. An entry half written by each of two threads is invalid.
    struct CachedCost {
        Bits check;  // in a valid entry, the exclusive or of the set's hash and the cost
        Bits cost;
    };

    static constexpr int MIN_CACHE_SIZE = 1 << 8;
    static constexpr int MAX_CACHE_SIZE = 1 << 16;

    int size;
    int searchers;   // the threads that try proposals
    int threads;     // that need scratch, which is also one for each part that a move changes
    int cache_size;  // a power of two
    PartTrees part_trees;
    Partition partition;
    Arc* trees;     // by thread, space for a tree
    Chain* chains;  // by thread, the last chain that it accepted
    CachedCost* cache;
    // The first thread of a batch that accepted its proposal, or `searchers` if none did. Even and odd batches have a
    // cell each, since some threads may start on the next batch while others have yet to read this one's winner.
    int64* winners;
    int* new_part_sizes;  // by changed part of the move that is being applied

    static CMST_FN int cache_size_for(int64 proposals) {
        int entries = MIN_CACHE_SIZE;
        while (entries < lesser<int64>(proposals, MAX_CACHE_SIZE)) entries *= 2;
        return entries;
    }

    // Draws a number that is nearly exponential, with mean 1. No logarithm gives the same bits on every target.
    static CMST_FN double draw_exponential(Random& random) {
        constexpr double LN_2 = 0.693;
        constexpr double BEND = 0.34;  // of the parabola that stands in for the logarithm within one halving
        const int halvings = lowest_bit(random.bits() | (Bits(1) << 63));
        const double fraction = random.unit();
        return LN_2 * (halvings + fraction * (1 - BEND + BEND * fraction));
    }

    CMST_FN Arc* tree_of(int thread) const { return trees + thread * size; }

    CMST_FN void write_labels(const Team& team, int* labels) const {
        team.each(size - 1, [&](int i) { labels[i + 1] = partition.nodes[i + 1].part; });
    }

    // Writes the partition to the task's best labels if its `cost` is below `best_cost`. Returns the lesser of the two.
    CMST_FN int64 keep_if_best(const Team& team, const Task& task, int64 cost, int64 best_cost) const {
        if (cost >= best_cost) return best_cost;
        write_labels(team, task.best_labels);
        return cost;
    }

    // Fills the scratch, builds the partition from the task's labels, and returns its cost.
    CMST_STAGE int64 start(const Team& team, const Task& task) const {
        part_trees.prepare(team, task);
        partition.prepare(team, task);
        team.each(cache_size, [&](int i) { cache[i] = {0, 0}; });
        team.each(threads, [&](int thread) {
            for (int label = thread; label < size; label += threads) {
                int count = 0;
                for (int node = 1; node < size; ++node)
                    if (task.labels[node] == label) tree_of(thread)[count++] = part_trees.feeder_arc(node);
                install(thread, count);
            }
            if (thread < 2) winners[thread] = searchers;
        });
        int64 cost = 0;
        for (int node = 1; node < size; ++node) {
            const bool is_gate = partition.nodes[node].part == node;
            cost += is_gate ? partition.cost_of(node) : 0;
        }
        return cost;
    }

    // The thread's tree holds the feeder arcs of `count` nodes. Each branch of their cheapest tree becomes a part.
    CMST_FN void install(int thread, int count) const {
        Arc* const tree = tree_of(thread);
        part_trees.span(thread, tree, count);
        part_trees.sort_upwards(tree, count);
        partition.install(tree, count);
    }

    // Fills the thread's tree with the feeder arcs of the nodes that a changed part holds after the move. Returns their
    // number.
    CMST_FN int gather(int thread, const Chain& chain, int index) const {
        int count = 0;
        Arc* const tree = tree_of(thread);
        chain.for_nodes_after(partition, index,
                              [&](int node) CMST_LAMBDA { tree[count++] = part_trees.feeder_arc(node); });
        return count;
    }

    // Returns what a changed part costs after the move, from the cache if that has it.
    CMST_FN int64 cost_after(int thread, const Chain& chain, int index) const {
        const Bits hash = chain.hash_after(partition, index);
        CachedCost& entry = cache[hash & (cache_size - 1)];
        const Bits cached_cost = Team::peek(&entry.cost);
        const Bits check = Team::peek(&entry.check);
        if ((check ^ cached_cost) == hash) return int64(cached_cost);

        const int count = gather(thread, chain, index);
        const int64 cost = part_trees.span(thread, tree_of(thread), count);
        Team::post(&entry.cost, Bits(cost));
        Team::post(&entry.check, hash ^ Bits(cost));
        return cost;
    }

    // Draws the proposal's move, and returns whether Metropolis's test accepts it. If so, it is in chains[thread].
    CMST_FN bool try_proposal(const Task& task, int thread, int64 proposal, double temperature) const {
        const Bits seed = Random{Bits(task.seed) + Bits(proposal)}.bits();
        ChainSampler sampler(task, partition, seed);
        Chain chain;
        if (!sampler.draw(chain)) return false;

        chain.cost_change = 0;
        for (int index = 0; index < chain.changed_part_count(); ++index) {
            const int part = chain.changed_part(index);
            const int64 new_cost = cost_after(thread, chain, index);
            const int64 old_cost = part == Chain::NEW_PART ? 0 : partition.cost_of(part);
            chain.cost_change += new_cost - old_cost;
        }
        if (double(chain.cost_change) > temperature * draw_exponential(sampler.random)) return false;
        chains[thread] = chain;
        return true;
    }

    // Makes the move, resets the batch's winner, and returns the change in cost.
    CMST_STAGE int64 apply(const Team& team, const Chain& chain, int64* winner_cell) const {
        const int64 cost_change = chain.cost_change;
        const int parts = chain.changed_part_count();
        // Gathering reads the old partition, so all parts are gathered before any is installed.
        team.each(parts, [&](int index) { new_part_sizes[index] = gather(index, chain, index); });
        team.each(parts, [&](int index) {
            install(index, new_part_sizes[index]);
            if (index == 0) *winner_cell = searchers;
        });
        return cost_change;
    }
};

}  // namespace CMST_TARGET
