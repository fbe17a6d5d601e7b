// Dual ascent for a block of iterations: the volume algorithm (Barahona and Anbil, 2000), the
// classical subgradient step, or steps with momentum that each multiplier scales for itself. All state lives in the
// problem's record and arrays, so the way in which iterations are split into launches does not change them.
#pragma once
#include "evaluation.hpp"

namespace CMST_TARGET {

template <class Relaxation> struct DualLoopKernel {
    using Task = AscentTask;
    Relaxation relaxation;
    int count, free;
    double *subgradient, *move;

    CMST_FN DualLoopKernel(const AscentTask& task, Arena& arena)
        : relaxation(task, nullptr, arena),
          count(multiplier_count(task)),
          free(int(task.node_rows)),
          subgradient(arena.vector<double>(count)),
          move(arena.vector<double>(count)) {}

    CMST_FN void run(const Team& team, AscentTask& task) {
        if (task.progress.finished || !task.iterations) return;
        relaxation.prepare(team, task);
        for (int64 iteration = 0; iteration < task.iterations && !task.progress.finished; ++iteration) {
            double* const point = task.state + POINT * count;
            if (task.progress.restart) team.each(count, [&](int i) { point[i] = task.multipliers[i]; });
            else if (task.settings.method != MOMENTUM) take_step(team, task);
            const double value = relaxation.solve(team, task, point);
            if (!(value < infinity<double>())) {
                team.once([&] { task.progress.best = value, task.progress.finished = 1; });
                return;
            }
            relaxation.subgradient(team, task, task.usage, subgradient);
            if (task.settings.method == MOMENTUM) take_momentum_step(team, task, value);
            else learn(team, task, value);
        }
    }

  private:
    CMST_STAGE void take_step(const Team& team, const AscentTask& task) const {
        const bool volume = task.settings.method == VOLUME;
        const int count = this->count, free = this->free;
        double* const point = task.state + POINT * count;
        const double* const centre = task.multipliers;
        const double* const direction = task.state + DIRECTION * count;
        const double* const spread = task.state + SPREAD * count;
        // Rows whose subgradients swing widely take short steps.
        const double node_floor =
            SPREAD_FLOOR + SHARED_SPREAD * team.sum(free, [&](int i) { return spread[i]; }) / greater(free, 1);
        team.each(count, [&](int i) {
            const bool blocked = (i >= free) & (point[i] <= 0) & (centre[i] * volume <= 0) & (direction[i] < 0);
            move[i] = (blocked ? 0 : direction[i]) / (spread[i] + (i < free ? node_floor : SPREAD_FLOOR));
        });
        // The averaged direction vanishes at the optimum, so Polyak's division by its norm would blow up.
        const double norm = volume ? double(task.size) : team.sum(count, [&](int i) { return move[i] * direction[i]; });
        const double length = task.progress.step *
                              (task.settings.target - (volume ? task.progress.best : task.progress.current)) /
                              greater(norm, 1e-6);
        // Stepping from part of the way back to the best point lets a run cross a kink that one step cannot.
        const double pull = volume ? PULL : 0;
        team.each(count, [&](int i) {
            const double moved = point[i] + pull * (centre[i] - point[i]) + length * move[i];
            point[i] = (i >= free) & (moved < 0) ? 0 : moved;
        });
    }

    CMST_STAGE void learn(const Team& team, AscentTask& task, double value) const {
        const bool volume = task.settings.method == VOLUME, stepped = !task.progress.restart;
        const bool improved = !stepped || value > task.progress.best;
        const int count = this->count;
        double* const centre = task.multipliers;
        const double* const point = task.state + POINT * count;
        double* const direction = task.state + DIRECTION * count;
        double* const spread = task.state + SPREAD * count;
        const bool still_rising =
            stepped && improved && team.sum(count, [&](int i) { return move[i] * subgradient[i]; }) >= 0;
        // A plain mean of the first subgradients, then an exponential one.
        const double memory = greater(task.settings.averaging, 1 / double(task.progress.completed + 1)),
                     weight = volume ? memory : 1;
        if (improved) team.each(count, [&](int i) { centre[i] = point[i]; });
        team.each(count, [&](int i) {
            direction[i] += weight * (subgradient[i] - direction[i]);
            spread[i] += memory * (subgradient[i] * subgradient[i] - spread[i]);
        });
        team.once([&] {
            if (improved) task.progress.best = value, task.progress.failures = 0;
            else if (++task.progress.failures >= task.settings.patience)
                task.progress.step *= volume ? SHRINK : 0.5, task.progress.failures = 0;
            if (volume && still_rising) task.progress.step = lesser(task.progress.step * GROW, LONGEST_STEP);
            task.progress.current = value;
            task.progress.restart = 0;
            task.progress.completed += 1;
            task.progress.finished =
                task.progress.best >= task.settings.good_enough || task.progress.step < task.settings.min_step;
        });
    }

    // After Kingma and Ba (2015). No step is judged by the whole value, in which a large instance's regions
    // would drown one another out. The multipliers are a running mean of the points, which lie scattered around it.
    CMST_STAGE void take_momentum_step(const Team& team, AscentTask& task, double value) const {
        const int count = this->count, free = this->free;
        double* const centre = task.multipliers;
        double* const point = task.state + POINT * count;
        double* const direction = task.state + DIRECTION * count;
        double* const spread = task.state + SPREAD * count;
        const double step = task.progress.step;
        team.each(count, [&](int i) {
            direction[i] += DIRECTION_MEMORY * (subgradient[i] - direction[i]);
            spread[i] += SPREAD_MEMORY * (subgradient[i] * subgradient[i] - spread[i]);
            const double moved = point[i] + step * task.scales[i] * direction[i] / square_root(spread[i] + CALM_SPREAD);
            point[i] = (i >= free) & (moved < 0) ? 0 : moved;
            centre[i] += POINT_MEMORY * (point[i] - centre[i]);
        });
        team.once([&] {
            task.progress.best = task.progress.current = value, task.progress.restart = 0, task.progress.completed += 1;
        });
    }

    static constexpr double DIRECTION_MEMORY = 0.1, SPREAD_MEMORY = 0.02, POINT_MEMORY = 0.03, CALM_SPREAD = 0.3;
    static constexpr double SPREAD_FLOOR = 0.05, SHARED_SPREAD = 0.3, PULL = 0.15, SHRINK = 0.66, GROW = 1.1,
                            LONGEST_STEP = 100;
};

}  // namespace CMST_TARGET
