// Simulated annealing over partitions, each part costed by its own cheapest tree.
//
// A move is a chain: a node or a subtree leaves its part for a neighbour's, and while that overloads
// the part, a piece of it moves on. Chains that return to the first part are the swaps and cyclic
// exchanges of Ahuja, Orlin and Sharma (2001); those that do not are their path exchanges.
#pragma once
#include <chrono>
#include <cmath>

#include "network.hpp"
#include "../random.hpp"

class Annealer {
  public:
    Annealer(const Network& given, const int* neighbour_table, int per_node, uint64_t seed)
        : network(given),
          spanner(given),
          size(given.size),
          neighbour_count(per_node),
          random{seed},
          neighbours(neighbour_table, neighbour_table + size_t(size) * per_node),
          signature(size),
          parts(size),
          label(size),
          position(size),
          extent(size),
          below(size),
          children(size) {
        for (auto& word : signature) word = random.bits();
        size_t slots = 1024;
        while (slots < std::min<size_t>(size_t(size) * size * 16, 1 << 17)) slots *= 2;
        known.resize(slots);
    }

    void start(const int* labels) {
        total = 0;
        spare.clear();
        for (int part = size - 1; part >= 0; --part) parts[part] = {}, spare.push_back(part);
        for (const auto& nodes : parts_of(labels, size)) install(nodes);
        best_cost = total;
        best = label;
    }

    // Cools from one temperature to another over `work` edge reads, or until the time is up.
    void cool(double work, double hot, double cold, double seconds) {
        const auto began = std::chrono::steady_clock::now();
        constexpr int STAGES = 64;
        spent = 0;
        for (int stage = 0; stage < STAGES; ++stage) {
            const double temperature = hot * std::pow(cold / hot, stage / (STAGES - 1.0));
            while (spent < work * (stage + 1) / STAGES) try_chain(-temperature * std::log(random.unit()));
            if (std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count() > seconds) return;
        }
    }

    std::vector<int> best;
    double best_cost = 0;

  private:
    struct Part {
        std::vector<int> nodes;  // in preorder, so that a subtree is a range
        int64_t load = 0;
        double cost = 0;
    };
    // A range of a part's nodes, or all of them but that range.
    struct Piece {
        int part, first, last;
        bool inverted;
        int64_t load;
        int target;  // the part that it enters, or NEW_PART
    };
    struct Known {
        uint64_t hash = 0;
        double cost = 0;
    };
    static constexpr int NEW_PART = -1, LONGEST_CHAIN = 4, MOVE_WORK = 30;

    Network network;
    PartSpanner spanner;
    int size, neighbour_count;
    CMST_TARGET::Random random;
    std::vector<int> neighbours;
    std::vector<uint64_t> signature;
    std::vector<Part> parts;
    std::vector<int> spare, label, position, extent, trial;
    std::vector<int64_t> below;
    std::vector<std::vector<int>> children;
    std::vector<int> rebuilt[LONGEST_CHAIN + 1];
    std::vector<Known> known;
    double total = 0, spent = 0;

    int neighbour_of(int node) {
        return neighbours[size_t(node) * neighbour_count +
                          std::min(random.below(neighbour_count), random.below(neighbour_count))];
    }

    // The node alone, its subtree, or what is left of its part without the subtree of another node.
    Piece piece_with(int node) {
        const int part = label[node], at = position[node], kind = random.below(8);
        if (kind < 3) return {part, at, at + 1, false, network.demands[node], NEW_PART};
        if (kind > 5) {
            const int other = parts[part].nodes[random.below(parts[part].nodes.size())];
            const int first = position[other], last = first + extent[other];
            if (first <= at && at < last) return {part, first, last, false, below[other], NEW_PART};
            return {part, first, last, true, parts[part].load - below[other], NEW_PART};
        }
        return {part, at, at + extent[node], false, below[node], NEW_PART};
    }

    template <class F> void for_nodes(const Piece& piece, bool in_piece, F&& visit) const {
        const auto& nodes = parts[piece.part].nodes;
        if (piece.inverted != in_piece) {
            for (int i = piece.first; i < piece.last; ++i) visit(nodes[i]);
        } else {
            for (int i = 0; i < piece.first; ++i) visit(nodes[i]);
            for (size_t i = piece.last; i < nodes.size(); ++i) visit(nodes[i]);
        }
    }

    int target_of(int node) {
        for (int attempt = 0; attempt < 3; ++attempt) {
            const int neighbour = neighbour_of(node);
            if (neighbour == 0) break;
            if (label[neighbour] != label[node]) return label[neighbour];
        }
        return NEW_PART;
    }

    // Returns the chain's length, or 0 if no feasible one was drawn.
    int draw_chain(Piece* chain) {
        const int first = 1 + random.below(size - 1), target = target_of(first);
        if (target == NEW_PART && random.below(4)) return 0;
        chain[0] = piece_with(first);
        chain[0].target = target;
        for (int length = 1;; ++length) {
            const Piece& last = chain[length - 1];
            if (last.target == NEW_PART) return length;
            const bool closes = last.target == chain[0].part;
            const int64_t excess =
                parts[last.target].load + last.load - (closes ? chain[0].load : 0) - network.capacity;
            if (excess <= 0 && (closes || length > 1 || random.below(4))) return length;
            if (closes || length == LONGEST_CHAIN || !draw_ejection(chain, length, excess)) return 0;
        }
    }

    bool draw_ejection(Piece* chain, int length, int64_t excess) {
        const auto& nodes = parts[chain[length - 1].target].nodes;
        const int64_t room_at_start = network.capacity - parts[chain[0].part].load + chain[0].load;
        const bool may_go_on = length + 1 < LONGEST_CHAIN && random.below(3) == 0;
        for (int attempt = 0; attempt < 12; ++attempt) {
            spent += 4;
            const int node = nodes[random.below(nodes.size())];
            Piece piece = piece_with(node);
            if (piece.load < excess) continue;
            piece.target = target_of(node);
            if (piece.target == NEW_PART && random.below(8)) continue;
            if (std::any_of(chain + 1, chain + length, [&](const Piece& p) { return p.part == piece.target; }))
                continue;
            const bool fits =
                piece.target == NEW_PART ||
                piece.load <=
                    (piece.target == chain[0].part ? room_at_start : network.capacity - parts[piece.target].load);
            if (fits || (may_go_on && piece.target != chain[0].part)) return chain[length] = piece, true;
        }
        return false;
    }

    // Visits the nodes of the chain's part number `link` as they would be after the move.
    template <class F> void for_nodes_after(const Piece* chain, int length, int link, F&& visit) const {
        const int end = chain[length - 1].target;
        if (link < length) for_nodes(chain[link], false, visit);
        else if (end != NEW_PART) std::for_each(parts[end].nodes.begin(), parts[end].nodes.end(), visit);
        if (link > 0) for_nodes(chain[link - 1], true, visit);
        else if (end == chain[0].part) for_nodes(chain[length - 1], true, visit);
    }

    void try_chain(double tolerated) {
        Piece chain[LONGEST_CHAIN];
        spent += MOVE_WORK;
        const int length = draw_chain(chain);
        if (!length) return;
        const int end = chain[length - 1].target, touched = length + (end != chain[0].part);
        const auto old_part = [&](int link) { return link < length ? chain[link].part : end; };
        double change = 0;
        for (int link = 0; link < touched; ++link) {
            auto& nodes = rebuilt[link];
            uint64_t hash = 0;
            nodes.clear();
            for_nodes_after(chain, length, link, [&](int node) { nodes.push_back(node), hash ^= signature[node]; });
            Known& entry = known[hash & (known.size() - 1)];
            if (entry.hash != hash) entry = {hash, estimate(nodes)};
            spent += double(nodes.size());
            change += entry.cost - (old_part(link) == NEW_PART ? 0 : parts[old_part(link)].cost);
        }
        if (change > tolerated || (end == NEW_PART && change >= 0 && length == 1 && rebuilt[0].empty())) return;
        for (int link = 0; link < touched; ++link)
            if (old_part(link) != NEW_PART) total -= parts[old_part(link)].cost, spare.push_back(old_part(link));
        for (int link = 0; link < touched; ++link) install(rebuilt[link]);
        if (total < best_cost) best_cost = total, best = label;
    }

    double estimate(const std::vector<int>& nodes) {
        const double count = double(nodes.size());
        spent += network.symmetric ? count * (count + 24) / 5 : 3 * count * (count + 24);
        return spanner.estimate(nodes);
    }

    // Each branch of the nodes' tree becomes a part of its own.
    void install(const std::vector<int>& nodes) {
        spanner.span(nodes);
        spent += double(nodes.size() * (nodes.size() + 24) / 2);
        for (int node : nodes) children[node].clear();
        for (int node : nodes)
            if (spanner.parent[node]) children[spanner.parent[node]].push_back(node);
        for (int gate : nodes) {
            if (spanner.parent[gate]) continue;
            const int id = spare.back();
            spare.pop_back();
            Part& part = parts[id];
            part.nodes.clear();
            part.cost = 0;
            for (trial.assign(1, gate); !trial.empty();) {
                const int node = trial.back();
                trial.pop_back();
                label[node] = id, position[node] = int(part.nodes.size()), extent[node] = 1,
                below[node] = network.demands[node];
                part.nodes.push_back(node);
                part.cost += network.cost(spanner.parent[node], node);
                trial.insert(trial.end(), children[node].begin(), children[node].end());
            }
            for (size_t i = part.nodes.size() - 1; i > 0; --i) {
                const int node = part.nodes[i], parent = spanner.parent[node];
                extent[parent] += extent[node], below[parent] += below[node];
            }
            part.load = below[gate];
            total += part.cost;
        }
    }
};
