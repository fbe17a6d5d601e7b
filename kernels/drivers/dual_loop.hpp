// Dual ascent for a block of iterations: the volume algorithm (Barahona and Anbil, 2000), the
// classical subgradient step, or steps with momentum that each multiplier scales for itself. All state lives in the
// problem's record and arrays, so the way in which iterations are split into launches does not change them.
//
// Each multiplier has four numbers:
//   centre     the result, in the task's `multipliers`: the best point so far, or with momentum a mean of the points
//   point      where the subproblem is solved
//   direction  a running mean of its subgradients, or for the classical step the last one
//   spread     a running mean of their squares
#pragma once
#include "evaluation.hpp"
#include "step_rules.hpp"

namespace CMST_TARGET {

// Runs a task's iterations, and updates its multipliers, state and progress.
template <class Relaxation> struct DualLoopKernel : StepRules {
    using Task = AscentTask;
    Relaxation relaxation;
    int count;            // of all multipliers
    int node_rows;        // the multipliers that may have any sign. Those of the cuts follow, and are at least 0.
    double* subgradient;  // a table, since a GPU adds doubles atomically in one step only in global memory
    double* move;         // the direction of the last step, scaled by the spreads

    CMST_FN DualLoopKernel(const AscentTask& task, Arena& arena)
        : relaxation(task, nullptr, arena),
          count(multiplier_count(task)),
          node_rows(int(task.node_rows)),
          subgradient(arena.table<double>(1, count)),
          move(arena.vector<double>(count)) {}

    CMST_FN void run(const Team& team, AscentTask& task) {
        if (task.progress.finished || !task.iterations) return;
        relaxation.prepare(team, task);
        for (int64 iteration = 0; iteration < task.iterations && !task.progress.finished; ++iteration) {
            // With momentum the step follows the subproblem, and else it comes first.
            double* const point = task.state + POINT * count;
            if (task.progress.restart) team.each(count, [&](int i) { point[i] = task.multipliers[i]; });
            else if (task.settings.method != MOMENTUM) take_step(team, task);

            const double value = relaxation.solve(team, task, point);
            if (!(value < infinity<double>())) {
                team.once([&] {
                    task.progress.best = value;
                    task.progress.finished = 1;
                });
                return;
            }
            relaxation.write_subgradient(team, task, task.usage, subgradient);
            if (task.settings.method == MOMENTUM) take_momentum_step(team, task, value);
            else assess_step(team, task, value);
        }
    }

  private:
    // These are for steps with momentum. A weight is that of the newest term in a running mean.
    static constexpr double DIRECTION_WEIGHT = 0.1;
    static constexpr double SPREAD_WEIGHT = 0.02;
    static constexpr double POINT_WEIGHT = 0.03;
    static constexpr double MOMENTUM_SPREAD_FLOOR = 0.3;

    // Moves the point by a step of the volume algorithm or a classical one, and leaves its direction in `move`.
    // Here and below, conditions are joined by & so that the loops have no branch and can be vectorised.
    CMST_STAGE void take_step(const Team& team, const AscentTask& task) const {
        const bool volume = task.settings.method == VOLUME;
        const int count = this->count;
        const int node_rows = this->node_rows;
        double* const point = task.state + POINT * count;
        const double* const centre = task.multipliers;
        const double* const direction = task.state + DIRECTION * count;
        const double* const spread = task.state + SPREAD * count;

        // Rows whose subgradients swing widely take short steps.
        const double total_node_spread = team.sum(node_rows, [&](int i) { return spread[i]; });
        const double node_floor = SPREAD_FLOOR + SHARED_SPREAD * total_node_spread / greater(node_rows, 1);
        team.each(count, [&](int i) {
            // A cut's multiplier cannot fall below 0. The factor leaves the centre out of a classical step's test.
            const bool at_zero = (i >= node_rows) & (point[i] <= 0) & (centre[i] * volume <= 0);
            const bool blocked = at_zero & (direction[i] < 0);
            const double spread_floor = i < node_rows ? node_floor : SPREAD_FLOOR;
            move[i] = (blocked ? 0 : direction[i]) / (spread[i] + spread_floor);
        });

        // The averaged direction vanishes at the optimum, so Polyak's division by its norm would blow up.
        const double norm = volume ? double(task.size) : team.sum(count, [&](int i) { return move[i] * direction[i]; });
        const double length = step_length(task, norm);

        // Stepping from part of the way back to the best point lets a run cross a kink that one step cannot.
        const double pull = volume ? VOLUME_PULL : 0;
        team.each(count, [&](int i) {
            const double moved = point[i] + pull * (centre[i] - point[i]) + length * move[i];
            point[i] = (i >= node_rows) & (moved < 0) ? 0 : moved;
        });
    }

    // Takes in the value and the subgradient at the point, for the volume algorithm or the classical step.
    // It updates the centre, the running means and the progress.
    CMST_STAGE void assess_step(const Team& team, AscentTask& task, double value) const {
        const bool volume = task.settings.method == VOLUME;
        const bool stepped = !task.progress.restart;
        const bool improved = !stepped || value > task.progress.best;
        const int count = this->count;
        double* const centre = task.multipliers;
        const double* const point = task.state + POINT * count;
        double* const direction = task.state + DIRECTION * count;
        double* const spread = task.state + SPREAD * count;

        bool still_rising = false;
        if (stepped && improved) {
            const double slope = team.sum(count, [&](int i) { return move[i] * subgradient[i]; });
            still_rising = slope >= 0;
        }

        const double spread_weight = newest_weight(task);
        const double direction_weight = volume ? spread_weight : 1;
        if (improved) team.each(count, [&](int i) { centre[i] = point[i]; });
        team.each(count, [&](int i) {
            direction[i] += direction_weight * (subgradient[i] - direction[i]);
            spread[i] += spread_weight * (subgradient[i] * subgradient[i] - spread[i]);
        });
        team.once([&] { update_progress(task, value, improved, still_rising); });
    }

    // Takes in the subgradient at the point, and moves the point after Kingma and Ba (2015).
    // No step is judged by the whole value, in which a large instance's regions would drown one another out.
    // The centre is a running mean of the points, which lie scattered around it.
    CMST_STAGE void take_momentum_step(const Team& team, AscentTask& task, double value) const {
        const int count = this->count;
        const int node_rows = this->node_rows;
        double* const centre = task.multipliers;
        double* const point = task.state + POINT * count;
        double* const direction = task.state + DIRECTION * count;
        double* const spread = task.state + SPREAD * count;
        const double step = task.progress.step;
        team.each(count, [&](int i) {
            direction[i] += DIRECTION_WEIGHT * (subgradient[i] - direction[i]);
            spread[i] += SPREAD_WEIGHT * (subgradient[i] * subgradient[i] - spread[i]);
            const double typical_size = square_root(spread[i] + MOMENTUM_SPREAD_FLOOR);
            const double moved = point[i] + step * task.scales[i] * direction[i] / typical_size;
            point[i] = (i >= node_rows) & (moved < 0) ? 0 : moved;
            centre[i] += POINT_WEIGHT * (point[i] - centre[i]);
        });
        team.once([&] {
            task.progress.current = value;
            task.progress.best = value;
            task.progress.restart = 0;
            task.progress.completed += 1;
        });
    }
};

}  // namespace CMST_TARGET
