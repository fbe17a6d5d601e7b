// Dual ascent for a block of iterations: the volume algorithm (Barahona and Anbil, 2000), or the
// classical subgradient step. All state lives in the problem's record and arrays, so the way in
// which iterations are split into launches does not change them.
#pragma once
#include "evaluation.hpp"

namespace CMST_TARGET {

template <class Relaxation> struct DualLoopKernel {
    using Task = Problem;
    Relaxation relaxation;
    int count, free;
    double *subgradient, *move;

    CMST_FN DualLoopKernel(const Problem& problem, Arena& arena)
        : relaxation(problem, arena), count(multiplier_count(problem)), free(int(problem.node_rows)),
          subgradient(arena.vector<double>(count)), move(arena.vector<double>(count)) {}

    CMST_FN void run(const Team& team, Problem& problem) {
        if (problem.finished) return;
        relaxation.prepare(team, problem);
        for (int64 iteration = 0; iteration < problem.iterations && !problem.finished; ++iteration) {
            double* const point = problem.state + POINT * count;
            if (problem.restart) team.each(count, [&](int i) { point[i] = problem.multipliers[i]; });
            else take_step(team, problem);
            const double value = relaxation.solve(team, problem, point);
            if (!(value < infinity<double>())) {
                team.once([&] { problem.best = value, problem.finished = 1; });
                return;
            }
            relaxation.subgradient(team, problem, subgradient);
            if (problem.trail) record_solution(team, problem);
            learn(team, problem, value);
        }
    }

  private:
    CMST_STAGE void take_step(const Team& team, const Problem& problem) const {
        const bool volume = problem.rule == VOLUME;
        double* const point = problem.state + POINT * count;
        const double* const origin = volume ? problem.multipliers : point;
        const double* const direction = problem.state + DIRECTION * count;
        const double* const spread = problem.state + SPREAD * count;
        // Rows whose subgradients swing widely take short steps.
        team.each(count, [&](int i) {
            const bool blocked = (i >= free) & (origin[i] <= 0) & (direction[i] < 0);
            move[i] = (blocked ? 0 : direction[i]) / (spread[i] + SPREAD_FLOOR);
        });
        const double norm = team.sum(count, [&](int i) { return move[i] * direction[i]; });
        const double distance = problem.target - (volume ? problem.best : problem.current);
        const double length = problem.step * distance / greater(norm, 1e-6);
        team.each(count, [&](int i) {
            const double moved = origin[i] + length * move[i];
            point[i] = (i >= free) & (moved < 0) ? 0 : moved;
        });
    }

    CMST_STAGE void learn(const Team& team, Problem& problem, double value) const {
        const bool volume = problem.rule == VOLUME, stepped = problem.restart == CONTINUE;
        const bool improved = !stepped || value > problem.best, fresh = problem.restart == FRESH;
        const double* const point = problem.state + POINT * count;
        double* const direction = problem.state + DIRECTION * count;
        double* const spread = problem.state + SPREAD * count;
        const bool still_rising = stepped && improved && team.sum(count, [&](int i) { return move[i] * subgradient[i]; }) >= 0;
        const double weight = volume ? blend(problem, fresh) : 1, memory = fresh ? 1 : greater(weight, 0.01);
        if (improved) team.each(count, [&](int i) { problem.multipliers[i] = point[i]; });
        team.each(count, [&](int i) {
            direction[i] += weight * (subgradient[i] - direction[i]);
            spread[i] += lesser(memory, volume || fresh ? 1 : 0.01) * (subgradient[i] * subgradient[i] - spread[i]);
        });
        team.once([&] {
            if (improved) problem.best = value, problem.failures = 0;
            else if (++problem.failures >= problem.patience) problem.step *= volume ? SHRINK : 0.5, problem.failures = 0;
            if (volume && still_rising) problem.step = lesser(problem.step * GROW, 2.0);
            problem.current = value;
            problem.restart = CONTINUE;
            problem.completed += 1;
            problem.finished = problem.best >= problem.good_enough || problem.step < problem.min_step;
        });
    }

    // A plain mean of the first subgradients, then an exponential one.
    static CMST_FN double blend(const Problem& problem, bool fresh) {
        return fresh ? 1 : greater(problem.averaging, 1 / double(problem.completed + 1));
    }

    CMST_STAGE void record_solution(const Team& team, Problem& problem) const {
        const Solution solution = relaxation.solution;
        const int64 start = problem.trail_length * problem.trail_slots;
        team.each(int(problem.trail_slots), [&](int slot) {
            const Arc arc = slot < solution.count ? solution.arcs[slot] : Arc{0, 0, 0, 0};
            problem.trail[start + slot] = int64(arc.head) << 40 | int64(arc.tail) << 20 | int64(lesser(arc.load, 1048575.0));
            problem.trail_share[start + slot] = float(arc.share);
        });
        team.once([&] { problem.trail_length += 1; });
    }

    static constexpr double SPREAD_FLOOR = 0.05, SHRINK = 0.66, GROW = 1.1;
};

}  // namespace CMST_TARGET
