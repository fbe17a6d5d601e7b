// Judges trials by a weighted sum of penalty terms, and keeps the best feasible tree that it has seen.
#pragma once
#include <algorithm>
#include <memory>

#include "terms/term.hpp"

using PenaltyTerms = std::vector<std::shared_ptr<PenaltyTerm>>;

class Objective {
  public:
    Trial trial;            // the move at hand
    std::vector<int> best;  // its parents; empty until there is a feasible tree

    // `scale` is the cost of a typical decision, at which a violation is first charged.
    Objective(Tree& tree, const PenaltyTerms& given, double scale, double mean_demand) : trial(tree) {
        for (const auto& term : given) {
            const double unit = term->kind == PenaltyTerm::VIOLATED_DEMAND ? scale / mean_demand : scale;
            const double weight = term->kind == PenaltyTerm::COST ? 1 : unit;
            terms.push_back({term, unit, weight, term->start(tree), 0});
        }
        note_if_best();
    }

    // Keeps the trial if it raises the weighted sum by at most `tolerated`, and otherwise takes it back.
    void decide(double tolerated) {
        if (!is_acceptable(tolerated)) return trial.undo();
        for (Weighted& one : terms) {
            one.amount += one.change;
            one.term->keep(trial, one.amount);
        }
        trial.forget();
        note_if_best();
    }

    // A violation's weight rises while it lasts, and settles where the tree has it for this share of the time.
    void adapt_weights(double violation_share) {
        for (Weighted& one : terms) {
            if (one.term->kind == PenaltyTerm::COST) continue;
            const double is_violated = one.amount > 0 ? 1 : 0;
            const double weight = one.weight * (1 + LEARNING_RATE * (is_violated - violation_share));
            one.weight = std::clamp(weight, MIN_WEIGHT * one.unit, MAX_WEIGHT * one.unit);
        }
    }

    // The constraints' terms, which stand last, are asked first.
    int node_to_eject(int moved, PenaltyTerm::Random& random) const {
        for (auto one = terms.rbegin(); one != terms.rend(); ++one)
            if (const int node = one->term->node_to_eject(trial.tree, moved, random)) return node;
        return NO_NODE;
    }

    // Returns what a unit of demand above the capacity is charged at present.
    double overload_weight() const {
        for (const Weighted& one : terms)
            if (one.term->kind == PenaltyTerm::VIOLATED_DEMAND) return one.weight;
        return 0;
    }

    std::vector<double> amounts() const {
        std::vector<double> result;
        for (const Weighted& one : terms) result.push_back(one.amount);
        return result;
    }

  private:
    struct Weighted {
        std::shared_ptr<PenaltyTerm> term;
        double unit;
        double weight;
        double amount;
        double change;  // by the trial at hand
    };
    static constexpr double LEARNING_RATE = 0.03;
    static constexpr double MIN_WEIGHT = 0.01;
    static constexpr double MAX_WEIGHT = 1e9;

    std::vector<Weighted> terms;
    double best_cost = __builtin_inf();

    // Most trials fail on the quick changes alone.
    bool is_acceptable(double tolerated) {
        double slack = tolerated;
        for (Weighted& one : terms) {
            one.change = one.term->quick_change(trial);
            slack -= one.weight * one.change;
        }
        for (Weighted& one : terms) {
            if (slack < 0) return false;
            const double exact = one.term->exact_change(one.change, one.change + slack / one.weight);
            slack -= one.weight * (exact - one.change);
            one.change = exact;
        }
        return slack >= 0;
    }

    void note_if_best() {
        double cost = 0;
        for (const Weighted& one : terms) {
            if (one.term->kind == PenaltyTerm::COST) cost += one.amount;
            else if (one.amount > 0) return;
        }
        if (cost >= best_cost) return;
        best_cost = cost;
        best = trial.tree.parents();
    }
};
