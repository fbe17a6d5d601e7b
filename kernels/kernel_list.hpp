// Every kernel, by the name that Python launches it under. Both targets expand this one list.
#pragma once
#include "arc_relaxation.hpp"
#include "dual_loop.hpp"
#include "load_relaxation.hpp"
#include "qarb_relaxation.hpp"
#include "tree_batches.hpp"

#define CMST_KERNELS(X)                                            \
    X(spanning_trees_float32, SpanningTreeKernel<float>)           \
    X(spanning_trees_float64, SpanningTreeKernel<double>)          \
    X(arborescences_float32, ArborescenceKernel<float>)            \
    X(arborescences_float64, ArborescenceKernel<double>)           \
    X(evaluate_arc, EvaluationKernel<ArcRelaxation<double>>)       \
    X(evaluate_load, EvaluationKernel<LoadRelaxation<double>>)     \
    X(evaluate_qarb, EvaluationKernel<QarbRelaxation<double>>)     \
    X(ascend_arc_float32, DualLoopKernel<ArcRelaxation<float>>)    \
    X(ascend_arc_float64, DualLoopKernel<ArcRelaxation<double>>)   \
    X(ascend_load_float32, DualLoopKernel<LoadRelaxation<float>>)  \
    X(ascend_load_float64, DualLoopKernel<LoadRelaxation<double>>) \
    X(ascend_qarb_float32, DualLoopKernel<QarbRelaxation<float>>)  \
    X(ascend_qarb_float64, DualLoopKernel<QarbRelaxation<double>>)
