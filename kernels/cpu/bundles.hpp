// The kernels that run a bundle of tasks at once, with one in each vector lane. Only a CPU has them, since a GPU gives
// each task a block of its own. prepared/bundle.hpp says why they give the same bits as one task at a time.
#pragma once
#include "team.hpp"

#include "../drivers/evaluation.hpp"
#include "../prepared/qarb.hpp"

namespace CMST_TARGET {

// Solves one q-arb programme for the multipliers of several tasks, and then finishes each task's evaluation.
class QarbBundleKernel {
  public:
    using Number = Simd<double>::Vector;

    struct Task {
        PreparedTask lanes[LANE_COUNT<Number>];
    };

    CMST_FN QarbBundleKernel(const Task& bundle, Arena& arena) : evaluation(bundle.lanes[0], arena) {}

    CMST_FN void run(const Team& team, const Task& bundle) {
        // An inadmissible multiplier spoils only its own lane, whose evaluation then refuses it.
        evaluation.relaxation.programme.solve(team, bundle.lanes);
        for (int lane = 0; lane < LANE_COUNT<Number>; ++lane) {
            evaluation.relaxation.lane = lane;
            evaluation.run(team, bundle.lanes[lane]);
        }
    }

  private:
    PreparedKernel<PreparedQarb<Number>> evaluation;
};

}  // namespace CMST_TARGET

// Each has the name of the kernel for one task, with the ending that task_records.hpp looks for.
#define CMST_BUNDLE_KERNELS(X) X(prepared_qarb_bundles, QarbBundleKernel)
