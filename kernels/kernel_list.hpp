// Lists every kernel, with the name that Python launches it under and the class that runs it.
//
// A kernel's class names its record as `Task`, takes its scratch memory in a constructor (task, arena), and does the
// work in run(team, task). Both targets expand these lists into their entry points. backends/cuda_source.py reads them
// as text, so each kernel keeps to a line of its own.
#pragma once
#include "drivers/dual_loop.hpp"
#include "drivers/evaluation.hpp"

// On a CPU the two lists are built apart, each for its own team.
#if defined(__CUDACC__) || !defined(CMST_THREAD_GROUP)
#include "annealing/annealing.hpp"
#include "drivers/prepared_evaluation.hpp"
#include "drivers/tree_batches.hpp"
#include "nodes/copy_node.hpp"
#include "nodes/pack.hpp"
#include "nodes/proposals.hpp"
#include "nodes/restriction.hpp"
#include "prepared/cheapest_arcs.hpp"
#include "prepared/qarb.hpp"
#include "prepared/trees.hpp"
#include "relaxations/dense.hpp"
#include "stacks/arc_lists.hpp"
#include "stacks/bins.hpp"
#include "stacks/copy.hpp"
#include "stacks/offer.hpp"
#include "stacks/snapshot.hpp"
#include "stacks/start.hpp"
#include "stacks/survey.hpp"
#endif
#if defined(__CUDACC__) || defined(CMST_THREAD_GROUP)
#include "cuts/cut_index.hpp"
#include "cuts/cut_renewal.hpp"
#include "prices/best_loads.hpp"
#include "prices/flow_prices.hpp"
#include "relaxations/qarb.hpp"
#include "relaxations/tree.hpp"
#endif

// The kernels on matrices, on small problems and for search nodes. One task gets one thread of a CPU, or one block of a
// GPU.
#define CMST_MATRIX_KERNELS(X)                                      \
    X(spanning_trees_float32, SpanningTreeKernel<float>)            \
    X(spanning_trees_float64, SpanningTreeKernel<double>)           \
    X(arborescences_float32, ArborescenceKernel<float>)             \
    X(arborescences_float64, ArborescenceKernel<double>)            \
    X(anneal, AnnealingKernel)                                      \
    X(survey_costs, SurveyKernel)                                   \
    X(offer_tree, OfferKernel)                                      \
    X(start_problem, StartKernel)                                   \
    X(count_bins, BinKernel)                                        \
    X(take_snapshot, SnapshotKernel)                                \
    X(list_arcs, ListKernel)                                        \
    X(copy_bytes, CopyKernel)                                       \
    X(propose_splits, ProposalKernel)                               \
    X(copy_node, CopyNodeKernel)                                    \
    X(restrict_arcs, RestrictionKernel)                             \
    X(pack_node, PackKernel)                                        \
    X(prepared_cheapest_arcs, PreparedKernel<PreparedCheapestArcs>) \
    X(prepared_trees, PreparedKernel<PreparedTrees>)                \
    X(prepared_qarb, PreparedKernel<PreparedQarb<double>>)          \
    X(evaluate_dense, EvaluationKernel<DenseRelaxation<double>>)    \
    X(ascend_dense_float32, DualLoopKernel<DenseRelaxation<float>>) \
    X(ascend_dense_float64, DualLoopKernel<DenseRelaxation<double>>)

// The kernels on arc lists. A thread group can share one task.
#define CMST_LIST_KERNELS(X)                                                   \
    X(index_cuts, CutIndexKernel)                                              \
    X(renew_cuts, CutRenewalKernel)                                            \
    X(evaluate_flow, EvaluationKernel<TreeRelaxation<FlowPrices<double>>>)     \
    X(evaluate_load, EvaluationKernel<TreeRelaxation<BestLoads<double>>>)      \
    X(evaluate_qarb, EvaluationKernel<QarbRelaxation<double>>)                 \
    X(ascend_flow_float32, DualLoopKernel<TreeRelaxation<FlowPrices<float>>>)  \
    X(ascend_flow_float64, DualLoopKernel<TreeRelaxation<FlowPrices<double>>>) \
    X(ascend_load_float32, DualLoopKernel<TreeRelaxation<BestLoads<float>>>)   \
    X(ascend_load_float64, DualLoopKernel<TreeRelaxation<BestLoads<double>>>)  \
    X(ascend_qarb_float32, DualLoopKernel<QarbRelaxation<float>>)              \
    X(ascend_qarb_float64, DualLoopKernel<QarbRelaxation<double>>)

#define CMST_KERNELS(X) CMST_MATRIX_KERNELS(X) CMST_LIST_KERNELS(X)
