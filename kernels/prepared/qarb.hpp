// The q-arb relaxation under set cuts, with their prices from shared sums.
#pragma once
#include "qarb_programme.hpp"
#include "qarb_tracing.hpp"

namespace CMST_TARGET {

// Puts the programme, the choice of branches and their tracing together as a relaxation. Only the programme takes a
// whole packet at once, and all else works on one lane. packet.hpp says what `Number` is.
// drivers/evaluation.hpp says what each public function must do.
template <class Number> class PreparedQarb {
  public:
    PreparedProgramme<Number> programme;  // For a packet, the caller solves it and then evaluates each lane.
    int lane = 0;

    CMST_FN PreparedQarb(const PreparedTask& task, const EvaluationTask*, Arena& arena)
        : programme(task, arena),
          gates(programme.size, programme.capacity + 1, arena),
          tracing(programme, arena),
          feeder_costs(arena.vector<double>(programme.stride)),
          reported_arcs(arena.vector<int64>(programme.size)) {}

    CMST_FN void prepare(const Team& team, const Problem& problem) const {
        const ArcList& arcs = problem.arcs;
        team.each(programme.stride, [&](int node) { feeder_costs[node] = infinity<double>(); });
        team.each(arcs.tail_starts[1], [&](int feeder) { feeder_costs[arcs.heads[feeder]] = arcs.costs[feeder]; });
    }

    CMST_FN RawBound certify(const Team& team, const PreparedTask& task) {
        if constexpr (LANE_COUNT<Number> == 1) programme.solve(team, &task);
        fill_branches(team);
        const double cost = gates.solve(team, task.loads.total_demand);
        if (!(cost < infinity<double>())) return {cost};
        tracing.trace(team, task, programme, gates, lane);
        return {constant_term(team, task) + cost};
    }

    // A terminal's entry is 1 less its in-degree.
    CMST_STAGE void write_subgradient(const Team& team, const PreparedTask& task, const Usage&,
                                      double* subgradient) const {
        const CutRecords<Number>& cuts = programme.prices.cuts;
        const int terminals = programme.size - 1;
        double* const left_sides = subgradient + terminals;
        team.each(terminals, [&](int i) { subgradient[i] = 1; });
        team.each(cuts.set_count, [&](int cut) { left_sides[cut] = 0; });
        tracing.for_chosen_arcs(team, [&](const ChosenArc& arc) CMST_LAMBDA {
            team.add(subgradient + arc.head - 1, -arc.share);
            if (!cuts.set_count) return;  // Then the cuts have no index.
            count_arc(team, task, arc, ENTERING, left_sides);
            count_arc(team, task, arc, LEAVING, left_sides);
        });
        team.each(cuts.set_count, [&](int cut) { left_sides[cut] = cuts.violation(cut, left_sides[cut]); });
    }

    // A q-arb may enter a node often or never. The lightest arc from the lowest tail is reported, or none.
    CMST_STAGE void report(const Team& team, const EvaluationTask& task) const {
        team.each(programme.size, [&](int node) { reported_arcs[node] = LARGEST; });
        tracing.for_chosen_arcs(team, [&](const ChosenArc& arc) {
            team.lower(reported_arcs + arc.head, (int64(arc.tail) << LOAD_BITS) | int(arc.load));
        });
        team.each(programme.size, [&](int node) {
            const int64 word = reported_arcs[node];
            if (word != LARGEST) report_arc(task.solution, node, int(word >> LOAD_BITS), double(word & LOAD_MASK));
        });
    }

    CMST_FN void eliminate(const Team&, const Problem&, double) const {}
    static CMST_FN double node_price_factor(const Problem&) { return 1; }
    CMST_FN double load_price() const { return gates.price; }

  private:
    // The load takes the low bits of a word of `reported_arcs`.
    static constexpr int LOAD_BITS = 16;
    static constexpr int LOAD_MASK = (1 << LOAD_BITS) - 1;

    GateChoice<double> gates;
    PreparedTracing<Number> tracing;
    double* feeder_costs;  // by node, or inf if it has no feeder
    int64* reported_arcs;  // by head, the tail and the load of an arc in one word

    // Fills the table that `gates` chooses from.
    CMST_STAGE void fill_branches(const Team& team) const {
        const int stride = programme.stride;
        team.each(stride, [&](int gate) {
            const double feeder_cost = feeder_costs[gate];
            const bool has_feeder = feeder_cost < infinity<double>();
            gates.branch[gate] = 0;
            for (int load = 1; load <= programme.capacity; ++load) {
                const double subtree = has_feeder ? programme.entry(programme.subtree, load, gate, lane) : 0;
                gates.branch[load * stride + gate] = feeder_cost + subtree;
            }
        });
    }

    // Returns the part of the Lagrangian value that does not depend on the solution.
    CMST_STAGE double constant_term(const Team& team, const Problem& problem) const {
        const CutRecords<Number>& cuts = programme.prices.cuts;
        const double of_cuts = team.sum(
            cuts.set_count, [&](int cut) { return as_doubles(cuts.price + cut)[lane] * double(cuts.field(cut, RHS)); });
        return of_cuts + team.sum(programme.size - 1, [&](int i) { return problem.multipliers[i]; });
    }

    // Adds an arc to the left sides of the cuts that it enters, or of those that it leaves.
    static CMST_FN void count_arc(const Team& team, const PreparedTask& task, const ChosenArc& arc, CutSide side,
                                  double* left_sides) {
        const CutIndex& index = task.cut_index;
        const int list = 2 * arc.index + side;
        const int load = int(arc.load);
        const int end = index.incidence_starts[list + 1];
        for (int i = index.incidence_starts[list]; i < end; ++i) {
            const int cut = index.incidences[i];
            team.add(left_sides + cut, arc.share * cut_coefficient(task, cut, side, load));
        }
    }
};

}  // namespace CMST_TARGET
