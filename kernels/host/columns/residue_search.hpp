// A tabu search for residue cuts that a fractional partition violates.
//
// A move raises one node's weight by some step. The violation, as a share of the modulus, then grows by the value of
// the node's columns whose residues wrap around the modulus, less 1 if the right side wraps too.
#pragma once
#include <algorithm>
#include <vector>

#include "../../random.hpp"
#include "node_set.hpp"

// Improves one cut after another against the same fractional partition.
class ResidueSearch {
  public:
    // The partition has `count` columns, with these sets and values, on a network of so many nodes.
    ResidueSearch(int nodes, const NodeSet* sets, const double* given_values, int count, uint64_t seed)
        : size(nodes), nodes_of(count), columns_of(nodes), values(given_values, given_values + count), random{seed} {
        for (int column = 0; column < count; ++column) {
            sets[column].for_nodes([&](int node) {
                nodes_of[column].push_back(node);
                columns_of[node].push_back(column);
            });
        }
    }

    // Starts from `best_weights`, and overwrites them with the best that it meets. Returns their violation, as a share
    // of the modulus. It ends after `patience` moves without a better cut.
    //
    // If `choices` is null, a node may take any weight. Otherwise it switches between 0 and its choice.
    double improve(uint16_t* best_weights, int given_modulus, const uint16_t* given_choices, int patience) {
        begin(best_weights, given_modulus, given_choices);
        double best_score = score();
        double best_violation = violation;
        int last_gain = 0;
        for (int turn = 1; turn <= last_gain + patience; ++turn) {
            const int move = best_move(turn);
            if (move == NO_MOVE) break;
            const int node = move / moves_per_node;
            raise_weight(node, steps[move]);
            tabu_until[node] = turn + MIN_TENURE + random.below(TENURE_SPREAD);
            if (score() > best_score + MIN_GAIN) {
                best_score = score();
                best_violation = violation;
                last_gain = turn;
                std::copy(weights.begin(), weights.end(), best_weights);
            }
        }
        return best_violation;
    }

  private:
    static constexpr int NO_MOVE = -1;
    static constexpr int MIN_TENURE = 3;           // a node that has moved is tabu for at least this many turns
    static constexpr int TENURE_SPREAD = 3;        // and for a random number more, which is below this
    static constexpr float SIZE_PENALTY = 0.002f;  // taken from the score for each node that has a weight
    static constexpr float MIN_GAIN = 1e-4f;       // by which a score must beat the best
    static constexpr float MAX_NOISE = 0.02f;      // added to the gains of a node's moves, to vary the searches
    static constexpr float MIN_WRAPPING = 1e-3f;   // a move must make columns of more than this value wrap

    // The fractional partition.
    int size;
    std::vector<std::vector<int>> nodes_of;    // by column
    std::vector<std::vector<int>> columns_of;  // by node
    std::vector<float> values;                 // by column

    CMST_TARGET::Random random;

    // The current cut.
    int modulus = 0;
    const uint16_t* choices = nullptr;
    std::vector<int> weights;   // by node
    std::vector<int> residues;  // by column
    int right_side = 0;
    int weighted_nodes = 0;
    double violation = 0;

    // Its moves, which are numbered node by node.
    int moves_per_node = 0;
    std::vector<int> steps;       // by move
    std::vector<float> wrapping;  // by move, the value of the columns whose residues it would make wrap
    std::vector<float> noise;     // by node
    std::vector<int> tabu_until;  // by node, the last turn in which it may not move

    double score() const { return violation - SIZE_PENALTY * weighted_nodes; }

    int first_move(int node) const { return node * moves_per_node; }

    bool wraps(int residue, int step) const { return residue + step >= modulus; }

    // Returns the residue after the step. Both must be below the modulus.
    int raised(int residue, int step) const { return residue + step - (wraps(residue, step) ? modulus : 0); }

    // Makes the cut with these weights the current one, with no node tabu.
    void begin(const uint16_t* start, int given_modulus, const uint16_t* given_choices) {
        modulus = given_modulus;
        choices = given_choices;
        weights.assign(start, start + size);
        evaluate_cut();

        moves_per_node = choices ? 1 : modulus - 1;
        steps.resize(size * moves_per_node);
        wrapping.resize(size * moves_per_node);
        noise.resize(size);
        tabu_until.assign(size, 0);
        for (int node = 0; node < size; ++node) {
            noise[node] = MAX_NOISE * float(random.unit());
            evaluate_moves(node);
        }
    }

    // Works out the residues, the right side, the number of weighted nodes and the violation from the weights.
    void evaluate_cut() {
        residues.assign(values.size(), 0);
        right_side = 0;
        weighted_nodes = 0;
        for (int node = 0; node < size; ++node) {
            if (weights[node] == 0) continue;
            ++weighted_nodes;
            right_side = raised(right_side, weights[node]);
            for (int column : columns_of[node]) residues[column] = raised(residues[column], weights[node]);
        }
        double left_side = 0;
        for (size_t column = 0; column < values.size(); ++column) left_side += values[column] * residues[column];
        violation = (right_side - left_side) / modulus;
    }

    // Returns the step of one of the node's moves.
    int step_of(int node, int move) const {
        if (!choices) return move - first_move(node) + 1;
        if (weights[node] == 0) return choices[node];
        return modulus - weights[node];  // back to 0
    }

    // Works out `steps` and `wrapping` for the node's moves.
    void evaluate_moves(int node) {
        for (int move = first_move(node); move < first_move(node + 1); ++move) {
            const int step = step_of(node, move);
            float sum = 0;
            // This is branch-free, since the loop is hot and wraps are hard to predict.
            for (int column : columns_of[node]) sum += values[column] * float(wraps(residues[column], step));
            steps[move] = step;
            wrapping[move] = sum;
        }
    }

    // Returns the move that gains most among those that are not tabu in this turn, or NO_MOVE.
    int best_move(int turn) const {
        int best = NO_MOVE;
        float best_gain = -1;
        for (int node = 1; node < size; ++node) {
            if (turn <= tabu_until[node]) continue;
            for (int move = first_move(node); move < first_move(node + 1); ++move) {
                const float loss = float(wraps(right_side, steps[move]));  // 1 or 0, branch-free
                const float gain = wrapping[move] - loss + noise[node];
                if (gain > best_gain && wrapping[move] > MIN_WRAPPING) {
                    best_gain = gain;
                    best = move;
                }
            }
        }
        return best;
    }

    // Makes a move, and updates all that follows from the weights.
    void raise_weight(int node, int step) {
        if (wraps(right_side, step)) violation -= 1;
        right_side = raised(right_side, step);

        if (weights[node] != 0) --weighted_nodes;
        weights[node] = raised(weights[node], step);
        if (weights[node] != 0) ++weighted_nodes;

        for (int column : columns_of[node]) raise_residue(column, step);
        evaluate_moves(node);
    }

    // Raises a column's residue, and updates the violation and the moves of the column's nodes.
    // It is branch-free, since it is hot and wraps are hard to predict.
    void raise_residue(int column, int step) {
        const float value = values[column];
        const int before = residues[column];
        const int after = raised(before, step);
        residues[column] = after;
        violation += value * float(after < before);
        for (int node : nodes_of[column]) {
            for (int move = first_move(node); move < first_move(node + 1); ++move) {
                const int change = int(wraps(after, steps[move])) - int(wraps(before, steps[move]));
                wrapping[move] += value * float(change);
            }
        }
    }
};
