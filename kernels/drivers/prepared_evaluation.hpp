// The evaluation of evaluation.hpp for the relaxations of prepared/, which read more of their task and do no ascent.
#pragma once
#include "evaluation.hpp"

namespace CMST_TARGET {

template <class Relaxation> struct PreparedKernel : EvaluationKernel<Relaxation> {
    using Task = PreparedTask;

    CMST_FN PreparedKernel(const Task& task, Arena& arena) : EvaluationKernel<Relaxation>(task, arena) {}
};

}  // namespace CMST_TARGET
