// How long the steps of the volume algorithm and the classical ones are, and how their progress is counted.
#pragma once
#include "../tasks.hpp"

namespace CMST_TARGET {

// The tuning values, and the part of an iteration that does not depend on single multipliers.
struct StepRules {
    static constexpr double SPREAD_FLOOR = 0.05;  // added to each spread before dividing by it
    static constexpr double SHARED_SPREAD = 0.3;  // the share of the nodes' mean spread that is added to each node's
    static constexpr double MIN_NORM = 1e-6;
    static constexpr double VOLUME_PULL = 0.15;  // the share of the way back to the centre that a step starts from
    static constexpr double VOLUME_GROWTH = 1.1;
    static constexpr double VOLUME_SHRINKAGE = 0.66;
    static constexpr double CLASSICAL_SHRINKAGE = 0.5;
    static constexpr double MAX_STEP = 100;

    // Returns the factor on the direction of the next step, whose squared length counts as `norm`.
    static CMST_FN double step_length(const AscentTask& task, double norm) {
        const double reached = task.settings.method == VOLUME ? task.progress.best : task.progress.current;
        return task.progress.step * (task.settings.target - reached) / greater(norm, MIN_NORM);
    }

    // Returns the weight of the newest subgradient in a running mean. The means are plain at first, and then
    // exponential.
    static CMST_FN double newest_weight(const AscentTask& task) {
        return greater(task.settings.averaging, 1 / double(task.progress.completed + 1));
    }

    // Counts an iteration and adapts the step. `still_rising` says that a longer step would have gained more.
    static CMST_FN void update_progress(AscentTask& task, double value, bool improved, bool still_rising) {
        const StepSettings& settings = task.settings;
        AscentProgress& progress = task.progress;
        const bool volume = settings.method == VOLUME;
        if (improved) {
            progress.best = value;
            progress.failures = 0;
        } else {
            progress.failures += 1;
            if (progress.failures >= settings.patience) {
                progress.step *= volume ? VOLUME_SHRINKAGE : CLASSICAL_SHRINKAGE;
                progress.failures = 0;
            }
        }
        if (volume && still_rising) progress.step = lesser(progress.step * VOLUME_GROWTH, MAX_STEP);
        progress.current = value;
        progress.restart = 0;
        progress.completed += 1;
        progress.finished = progress.best >= settings.good_enough || progress.step < settings.min_step;
    }
};

}  // namespace CMST_TARGET
