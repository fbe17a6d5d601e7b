// The q-arb relaxation of Uchoa et al. (2008): in-degrees are priced, and branches of each load are
// built by dynamic programming, with nodes free to repeat.
#pragma once
#include "qarb_elimination.hpp"
#include "qarb_programme.hpp"
#include "qarb_tracing.hpp"

namespace CMST_TARGET {

// Puts the programme, its tracing and its elimination together as a relaxation.
// drivers/evaluation.hpp says what each public function must do.
template <class T> struct QarbRelaxation {
    QarbProgramme<T> programme;
    QarbElimination<T> elimination;
    QarbTracing<T> tracing;
    int64* reported_arcs;  // by head, the tail and the load of an arc in one word; empty unless a solution is wanted

    CMST_FN QarbRelaxation(const Problem& problem, const EvaluationTask* evaluation, Arena& arena)
        : programme(problem, evaluation, arena),
          elimination(programme, evaluation, arena),
          tracing(programme, arena),
          reported_arcs(arena.table<int64>(evaluation && evaluation->solution.parent ? programme.size : 0, 1)) {}

    CMST_FN void prepare(const Team& team, const Problem& problem) { programme.prepare(team, problem); }

    CMST_FN double solve(const Team& team, const Problem& problem, const double* multipliers) {
        return programme.solve(team, problem, multipliers);
    }

    CMST_FN RawBound certify(const Team& team, const EvaluationTask& task) {
        return {programme.solve(team, task, task.multipliers)};
    }

    // A terminal's entry is 1 less its in-degree.
    CMST_STAGE void write_subgradient(const Team& team, const Problem& problem, const Usage& usage,
                                      double* subgradient) const {
        const ListedCuts<T>& cuts = programme.prices.cuts;
        const int terminals = programme.size - 1;
        const Remainders<T>& remainders = programme.remainders;
        double* const left_sides = subgradient + problem.node_rows;
        team.each(terminals, [&](int i) { subgradient[i] = 1; });
        if (is_coarse(problem.loads)) remainders.clear(team, subgradient);
        cuts.clear_left_sides(team, left_sides);
        tracing.for_chosen_arcs(team, programme, problem, [&](const ChosenArc& arc) {
            team.add(subgradient + arc.head - 1, -arc.share);
            cuts.count_arc(team, problem, arc, left_sides);
            record_use(team, usage, arc);
            if (!is_coarse(problem.loads)) return;
            const bool rounds_up = programme.rounds_up(problem, arc.head, int(arc.load));
            remainders.count_arc(team, problem, arc, rounds_up, subgradient);
        });
        if (is_coarse(problem.loads)) remainders.finish(team, problem, subgradient);
        cuts.turn_into_violations(team, left_sides);
    }

    // A q-arb may enter a node often or never. The arc from the lowest tail is reported, or none.
    CMST_STAGE void report(const Team& team, const EvaluationTask& task) const {
        const int size = programme.size;
        const int64 no_arc = int64(size) << LOAD_BITS;
        team.each(size, [&](int node) { reported_arcs[node] = no_arc; });
        tracing.for_chosen_arcs(team, programme, task, [&](const ChosenArc& arc) {
            const int64 word = (int64(arc.tail) << LOAD_BITS) | int(arc.load);
            team.lower(reported_arcs + arc.head, word);
        });
        team.each(size, [&](int node) {
            const int64 word = reported_arcs[node];
            if (word >= no_arc) return;
            const int tail = int(word >> LOAD_BITS);
            const double load = double(word & LOAD_MASK);
            report_arc(task.solution, node, tail, load);
        });
    }

    CMST_STAGE void eliminate(const Team& team, const EvaluationTask& task, double slack) const {
        elimination.run(team, programme, task, slack);
    }

    // On coarse loads a visit has three terms, and a feeder one more for each load of its excess.
    static CMST_FN double node_price_factor(const Problem& problem) {
        const LoadGrid& loads = problem.loads;
        return is_coarse(loads) ? 3 + loads.capacity - loads.full_load : 1;
    }

    CMST_FN double load_price() const { return double(programme.gates.price); }

  private:
    // The load takes the low bits of a word of `reported_arcs`.
    static constexpr int LOAD_BITS = 16;
    static constexpr int LOAD_MASK = (1 << LOAD_BITS) - 1;
};

}  // namespace CMST_TARGET
