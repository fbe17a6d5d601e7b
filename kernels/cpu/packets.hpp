// The kernels that run a packet of tasks at once, with one in each vector lane. Only a CPU has them, since a GPU gives
// each task a block of its own. prepared/packet.hpp says why they give the same bits as one task at a time.
#pragma once
#include "team.hpp"

#include "../drivers/prepared_evaluation.hpp"
#include "../prepared/qarb.hpp"

namespace CMST_TARGET {

// Solves one q-arb programme for the multipliers of several tasks, and then finishes each task's evaluation.
class QarbPacketKernel {
  public:
    using Number = Simd<double>::Vector;

    struct Task {
        PreparedTask lanes[LANE_COUNT<Number>];
    };

    CMST_FN QarbPacketKernel(const Task& packet, Arena& arena) : evaluation(packet.lanes[0], arena) {}

    CMST_FN void run(const Team& team, const Task& packet) {
        // An inadmissible multiplier spoils only its own lane, whose evaluation then refuses it.
        evaluation.relaxation.programme.solve(team, packet.lanes);
        for (int lane = 0; lane < LANE_COUNT<Number>; ++lane) {
            evaluation.relaxation.lane = lane;
            evaluation.run(team, packet.lanes[lane]);
        }
    }

  private:
    PreparedKernel<PreparedQarb<Number>> evaluation;
};

}  // namespace CMST_TARGET

// Each has the name of the kernel for one task, with the ending that task_records.hpp looks for.
#define CMST_PACKET_KERNELS(X) X(prepared_qarb_packets, QarbPacketKernel)
