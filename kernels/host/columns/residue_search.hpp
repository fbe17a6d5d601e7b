// A tabu search for residue cuts that a fractional partition violates.
//
// Raising a node's weight by some step changes the violation by the share of its columns whose residue then wraps
// around the modulus, less 1 if the right side wraps too.
#pragma once
#include <algorithm>

#include "../../random.hpp"
#include "node_set.hpp"

class ResidueSearch {
  public:
    ResidueSearch(int nodes, const NodeSet* sets, const double* values, int count, uint64_t seed)
        : size(nodes), members(count), holders(nodes), shares(values, values + count), random{seed} {
        for (int column = 0; column < count; ++column)
            sets[column].for_nodes([&](int node) { members[column].push_back(node), holders[node].push_back(column); });
    }

    // Changes the weights to the best that it meets, and returns their violation as a share of the modulus.
    // With `choices`, a node's weight is 0 or its choice. Without, it is free.
    double improve(uint16_t* best_weights, int given_modulus, const uint16_t* given_choices, int patience) {
        begin(best_weights, given_modulus, given_choices);
        double best_score = score(), best_violation = violation;
        for (int turn = 1, last_gain = 0; turn <= last_gain + patience; ++turn) {
            const int move = best_move(turn);
            if (move < 0) break;
            raise(move / width, steps[move]);
            banned_until[move / width] = turn + LEAST_BAN + random.below(LEAST_BAN);
            if (score() > best_score + LEAST_GAIN) {
                best_score = score(), best_violation = violation, last_gain = turn;
                std::copy(weights.begin(), weights.end(), best_weights);
            }
        }
        return best_violation;
    }

  private:
    static constexpr int LEAST_BAN = 3;
    static constexpr float SIZE_PENALTY = 0.002f, LEAST_GAIN = 1e-4f, NOISE = 0.02f, LEAST_WRAPS = 1e-3f;

    int size;
    std::vector<std::vector<int>> members, holders;  // by column and by node
    std::vector<float> shares;
    CMST_TARGET::Random random;

    int modulus = 0, width = 0, right_side = 0, weighted_nodes = 0;
    const uint16_t* choices = nullptr;
    double violation = 0;
    std::vector<int> weights, residues, banned_until;
    std::vector<int> steps;           // by move, of which each node has `width`
    std::vector<float> wraps, noise;  // by move and by node

    double score() const { return violation - SIZE_PENALTY * weighted_nodes; }

    void begin(const uint16_t* start, int given_modulus, const uint16_t* given_choices) {
        modulus = given_modulus, choices = given_choices, width = choices ? 1 : modulus - 1;
        weights.assign(start, start + size), residues.assign(members.size(), 0), banned_until.assign(size, 0);
        steps.resize(size * width), wraps.resize(size * width), noise.resize(size);
        right_side = weighted_nodes = 0;
        for (int node = 0; node < size; ++node) {
            noise[node] = NOISE * float(random.unit());
            if (!weights[node]) continue;
            ++weighted_nodes, right_side = raised(right_side, weights[node]);
            for (int column : holders[node]) residues[column] = raised(residues[column], weights[node]);
        }
        double left_side = 0;
        for (size_t column = 0; column < members.size(); ++column) left_side += shares[column] * residues[column];
        violation = (right_side - left_side) / modulus;
        for (int node = 0; node < size; ++node) list_moves(node);
    }

    int raised(int residue, int step) const { return residue + step - (residue + step >= modulus ? modulus : 0); }

    void list_moves(int node) {
        for (int move = node * width; move < (node + 1) * width; ++move) {
            const int flip = weights[node] ? modulus - weights[node] : choices ? choices[node] : 0;
            const int step = steps[move] = choices ? flip : move - node * width + 1;
            float sum = 0;
            for (int column : holders[node]) sum += shares[column] * float(residues[column] + step >= modulus);
            wraps[move] = sum;
        }
    }

    int best_move(int turn) const {
        int best = -1;
        float most = -1;
        for (int node = 1; node < size; ++node)
            for (int move = node * width; move < (node + 1) * width && banned_until[node] < turn; ++move) {
                const float gain = wraps[move] - float(right_side + steps[move] >= modulus) + noise[node];
                if (gain > most && wraps[move] > LEAST_WRAPS) most = gain, best = move;
            }
        return best;
    }

    void raise(int node, int step) {
        violation -= right_side + step >= modulus;
        right_side = raised(right_side, step);
        weighted_nodes -= weights[node] != 0;
        weights[node] = raised(weights[node], step);
        weighted_nodes += weights[node] != 0;
        for (int column : holders[node]) {
            const int before = residues[column], after = residues[column] = raised(before, step);
            const float share = shares[column];
            violation += share * float(after < before);
            for (int other : members[column])
                for (int move = other * width; move < (other + 1) * width; ++move)
                    wraps[move] += share * float((after + steps[move] >= modulus) - (before + steps[move] >= modulus));
        }
        list_moves(node);
    }
};
