// The volume algorithm for several problems at once. drivers/dual_loop.hpp explains it, and gives the same bits.
#pragma once
#include "../../drivers/step_rules.hpp"
#include "values.hpp"

namespace CMST_TARGET {

// Holds the multipliers and the state of the problems in the lanes, which all have as many, and moves them.
class VolumeLanes : StepRules {
  public:
    Doubles* point;
    Doubles* subgradient;  // at the point, which the caller writes

    CMST_FN VolumeLanes(int node_multipliers, int multipliers, Arena& arena)
        : point(arena.vector<Doubles>(multipliers)),
          subgradient(arena.vector<Doubles>(multipliers)),
          count(multipliers),
          node_rows(node_multipliers),
          centre(arena.vector<Doubles>(count)),
          direction(arena.vector<Doubles>(count)),
          spread(arena.vector<Doubles>(count)),
          move(arena.vector<Doubles>(count)) {}

    // Copies a task's multipliers and state into a lane.
    CMST_FN void load(int lane, const AscentTask& task) const {
        for (int i = 0; i < count; ++i) {
            in_lane(centre[i], lane) = task.multipliers[i];
            in_lane(point[i], lane) = task.state[POINT * count + i];
            in_lane(direction[i], lane) = task.state[DIRECTION * count + i];
            in_lane(spread[i], lane) = task.state[SPREAD * count + i];
        }
    }

    // Copies them back.
    CMST_FN void store(int lane, const AscentTask& task) const {
        for (int i = 0; i < count; ++i) {
            task.multipliers[i] = in_lane(centre[i], lane);
            task.state[POINT * count + i] = in_lane(point[i], lane);
            task.state[DIRECTION * count + i] = in_lane(direction[i], lane);
            task.state[SPREAD * count + i] = in_lane(spread[i], lane);
        }
    }

    // Here and below, `tasks` has each lane's task, or null if the lane is idle.
    // Moves the points by a step. A lane that restarts or is idle goes to its centre instead.
    CMST_STAGE void take_step(AscentTask* const* tasks) const {
        Doubles length = 0.0;
        Doubles is_stepping = 0.0;
        for (int lane = 0; lane < PROBLEM_LANES; ++lane) {
            if (!tasks[lane] || tasks[lane]->progress.restart) continue;
            in_lane(length, lane) = step_length(*tasks[lane], double(tasks[lane]->size));
            in_lane(is_stepping, lane) = 1;
        }
        const auto moved = [&](int i) { return point[i] + VOLUME_PULL * (centre[i] - point[i]) + length * move[i]; };

        const Doubles total_node_spread = sum_in_lanes(node_rows, [&](int i) { return spread[i]; });
        const Doubles node_floor = SPREAD_FLOOR + SHARED_SPREAD * total_node_spread / double(node_rows);
        for (int i = 0; i < node_rows; ++i) {
            move[i] = direction[i] / (spread[i] + node_floor);
            point[i] = choose(is_stepping == 1.0, moved(i), centre[i]);
        }
        // A cut's multiplier cannot fall below 0.
        for (int i = node_rows; i < count; ++i) {
            const auto at_zero = (!(0.0 < point[i])) & (!(0.0 < centre[i]));
            const auto blocked = at_zero & (direction[i] < 0.0);
            move[i] = choose(blocked, Doubles(0), direction[i]) / (spread[i] + SPREAD_FLOOR);
            const Doubles kept_positive = choose(moved(i) < 0.0, Doubles(0), moved(i));
            point[i] = choose(is_stepping == 1.0, kept_positive, centre[i]);
        }
    }

    // Takes in the values and the subgradients at the points. It updates the centres, the means and the progress.
    CMST_STAGE void assess_step(AscentTask* const* tasks, const Doubles& values) const {
        const Doubles slopes = sum_in_lanes(count, [&](int i) { return move[i] * subgradient[i]; });
        Doubles has_improved = 0.0;
        Doubles weight = 0.0;
        for (int lane = 0; lane < PROBLEM_LANES; ++lane) {
            if (!tasks[lane]) continue;
            AscentTask& task = *tasks[lane];
            const double value = in_lane(values, lane);
            const bool stepped = !task.progress.restart;
            const bool improved = !stepped || value > task.progress.best;
            const bool still_rising = stepped && improved && in_lane(slopes, lane) >= 0;
            in_lane(has_improved, lane) = improved;
            in_lane(weight, lane) = newest_weight(task);
            update_progress(task, value, improved, still_rising);
        }
        for (int i = 0; i < count; ++i) {
            centre[i] = choose(has_improved == 1.0, point[i], centre[i]);
            direction[i] = direction[i] + weight * (subgradient[i] - direction[i]);
            spread[i] = spread[i] + weight * (subgradient[i] * subgradient[i] - spread[i]);
        }
    }

  private:
    int count;
    int node_rows;
    Doubles* centre;
    Doubles* direction;
    Doubles* spread;
    Doubles* move;
};

}  // namespace CMST_TARGET
