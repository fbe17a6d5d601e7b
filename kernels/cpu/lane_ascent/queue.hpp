// Runs a queue of ascents on small matrices with a problem in each vector lane of one thread.
//
// One small problem leaves most of a vector idle, and its steps wait for one another. Problems in the lanes fill both
// gaps. A GPU has its many blocks for that, so this kernel is for CPUs only. It changes no result.
#pragma once
#include "../../drivers/dual_loop.hpp"
#include "lg4.hpp"
#include "volume.hpp"

namespace CMST_TARGET {

// Does for each task of the queue what the kernel `ascend_dense_float32` does.
//
// The lanes take the tasks that run the volume algorithm on LG_4 in the shape of the queue's first. A lane whose task
// has ended takes the next. The other tasks run alone, and so do the last few.
class AscentQueueKernel {
  public:
    using Task = AscentQueue;

    CMST_FN AscentQueueKernel(const AscentQueue& queue, Arena& arena)
        : size(lane_problem_size(queue)),
          load_cuts(size ? int(task_at(queue, 0).cuts.load_count) : 0),
          relaxation(size, load_cuts, arena),
          steps(size - 1, size ? size - 1 + load_cuts : 0, arena),
          lone_arena(arena) {
        // The rest of the memory serves one lone task at a time.
        for (int64 i = 0; i < queue.count; ++i) {
            Arena needed = lone_arena;
            LoneKernel(task_at(queue, i), needed);
            arena.vector_bytes = greater(arena.vector_bytes, needed.vector_bytes);
            arena.table_bytes = greater(arena.table_bytes, needed.table_bytes);
        }
    }

    CMST_FN void run(const Team& team, AscentQueue& queue) {
        int64 next = 0;
        while (true) {
            for (; next < queue.count && busy_lanes < PROBLEM_LANES; ++next) start(team, task_at(queue, next));
            if (busy_lanes < MIN_BUSY_LANES) break;
            queue.lane_iterations += busy_lanes;
            iterate(team);
        }
        for (int lane = 0; lane < PROBLEM_LANES; ++lane) {
            if (!tasks[lane]) continue;
            AscentTask& task = *tasks[lane];
            release(lane);
            run_alone(team, task, iterations_left[lane]);
        }
    }

  private:
    using LoneKernel = DualLoopKernel<DenseRelaxation<float>>;

    // Idle lanes take their share of the time, so with fewer busy ones than this the tasks are quicker alone.
    static constexpr int MIN_BUSY_LANES = PROBLEM_LANES / 2 + 1;

    int size;  // of the problems in the lanes, or 0 if all tasks run alone
    int load_cuts;
    Lg4Lanes relaxation;
    VolumeLanes steps;
    Arena lone_arena;
    AscentTask* tasks[PROBLEM_LANES] = {};  // by lane, or null if it is idle
    int64 iterations_left[PROBLEM_LANES] = {};
    int busy_lanes = 0;
    bool lanes_are_blank = true;

    static CMST_FN AscentTask& task_at(const AscentQueue& queue, int64 i) { return queue.tasks[queue.indices[i]]; }

    // Returns the size of the queue's first problem if the lanes can take it and would be busy enough, and else 0.
    static CMST_FN int lane_problem_size(const AscentQueue& queue) {
        if (queue.count < MIN_BUSY_LANES) return 0;
        const AscentTask& first = task_at(queue, 0);
        return multiplier_count(first) <= SUM_RUN ? int(first.size) : 0;
    }

    // Puts a task into an idle lane, or else runs it to its end.
    CMST_STAGE void start(const Team& team, AscentTask& task) {
        if (task.progress.finished || task.iterations <= 0) return;
        const bool has_shape = task.size == size && task.cuts.load_count == load_cuts;
        if (!has_shape || task.settings.method != VOLUME || !Lg4Lanes::solves(task)) {
            run_alone(team, task, task.iterations);
            return;
        }
        int lane = 0;
        while (tasks[lane]) ++lane;
        tasks[lane] = &task;
        iterations_left[lane] = task.iterations;
        ++busy_lanes;

        // Idle lanes compute too, so the first task fills them all.
        const int end = lanes_are_blank ? PROBLEM_LANES : lane + 1;
        for (; lane < end; ++lane) {
            relaxation.load(lane, task);
            steps.load(lane, task);
        }
        lanes_are_blank = false;
    }

    // Writes a lane's multipliers and state back to its task, and leaves the lane idle.
    CMST_STAGE void release(int lane) {
        steps.store(lane, *tasks[lane]);
        tasks[lane] = nullptr;
        --busy_lanes;
    }

    // Runs one iteration in every busy lane, and releases those whose tasks have ended.
    CMST_FN void iterate(const Team& team) {
        steps.take_step(tasks);
        Doubles values = relaxation.price_arcs(steps.point);
        for (int lane = 0; lane < PROBLEM_LANES; ++lane) {
            if (!tasks[lane]) continue;
            double& value = in_lane(values, lane);
            value += relaxation.solve(team, lane);
            if (value < infinity<double>()) continue;
            tasks[lane]->progress.best = value;
            tasks[lane]->progress.finished = 1;
            release(lane);
        }
        relaxation.write_subgradients(steps.subgradient);
        steps.assess_step(tasks, values);
        for (int lane = 0; lane < PROBLEM_LANES; ++lane) {
            if (!tasks[lane]) continue;
            relaxation.record_usage(team, lane, tasks[lane]->usage);
            --iterations_left[lane];
            if (!iterations_left[lane] || tasks[lane]->progress.finished) release(lane);
        }
    }

    CMST_STAGE void run_alone(const Team& team, AscentTask& task, int64 iterations) const {
        AscentTask copy = task;
        copy.iterations = iterations;
        Arena arena = lone_arena;
        LoneKernel(copy, arena).run(team, copy);
        task.progress = copy.progress;
    }
};

}  // namespace CMST_TARGET
