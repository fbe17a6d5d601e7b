// LG_4 on the matrices of several problems at once. Each lane gets the bits that relaxations/dense.hpp would give it.
#pragma once
#include "../../relaxations/dense.hpp"
#include "values.hpp"

namespace CMST_TARGET {

// Prices the arcs of all problems in the lanes, contracts each one's cycles in turn, and finds the loads in the lanes.
// The problems have one size and one number of load cuts, and no other cuts.
class Lg4Lanes {
  public:
    CMST_FN Lg4Lanes(int nodes, int load_cuts, Arena& arena)
        : size(nodes),
          cut_count(load_cuts),
          costs(arena.table<Floats>(size, size)),
          demand(arena.vector<Floats>(size)),
          max_load(arena.vector<Floats>(size)),
          min_priced_load(arena.vector<Floats>(size)),
          row_factors(arena.vector<Doubles>(cut_count)),
          right_sides(arena.vector<Doubles>(cut_count)),
          potential(arena.vector<Floats>(size)),
          cut_prices(arena.vector<Floats>(cut_count)),
          prices(arena.vector<Floats>(padded(size))),
          cheapest(arena.vector<Cheapest>(size)),
          arcs(arena.vector<TreeArcs>(size)),
          imbalance(arena.vector<Floats>(size)),
          arborescence(size, arena),
          lane_entries(int64(2) * size * padded(size)),
          lane_rows(arena.table<float>(PROBLEM_LANES, lane_entries)) {}

    // Tells whether the problem is of the kind that this class solves, whatever its size.
    static CMST_FN bool solves(const Problem& problem) {
        const bool is_lg4 = problem.subproblem == ARBORESCENCE && problem.node_rows != 0;
        const bool has_other_cuts = problem.cuts.set_count || problem.cuts.weighted_count;
        const bool flows_are_exact = double(problem.size) * problem.loads.capacity <= MAX_EXACT_FLOAT;
        return is_lg4 && !has_other_cuts && flows_are_exact;
    }

    // Copies a problem into a lane. Every lane must have had one before `price_arcs` runs.
    CMST_STAGE void load(int lane, const Problem& problem) const {
        potential[0] = 0.0f;
        Arena measuring;
        const CutRecords<float> cuts(problem, measuring);
        for (int cut = 0; cut < cut_count; ++cut) {
            in_lane(row_factors[cut], lane) = cuts.row_factor(cut);
            in_lane(right_sides[cut], lane) = double(cuts.field(cut, RHS));
        }
        const float* const matrix = static_cast<const float*>(problem.cost_matrix);
        for (int node = 0; node < size; ++node) {
            in_lane(demand[node], lane) = float(problem.loads.demands[node]);
            in_lane(max_load[node], lane) = float(max_unpriced_load(problem, cuts, node));
            in_lane(min_priced_load[node], lane) = node ? float(cuts.first_priced_load()) : not_a_number<float>();
            const float* const row = matrix + node * padded(size);
            for (int tail = 0; tail < size; ++tail) in_lane(costs[node * size + tail], lane) = row[tail];
            set_parent(lane, node, 0);
        }
    }

    // Prices all arcs at these multipliers, and returns the constant terms.
    CMST_STAGE Doubles price_arcs(const Doubles* multipliers) const {
        const Lg4Lanes self = *this;  // a local copy can stay in registers
        const Doubles constant = self.set_multipliers(multipliers);
        for (int tail = size; tail < padded(size); ++tail) prices[tail] = infinity<float>();
        for (int head = 1; head < self.size; ++head) {
            self.price_arcs_into(head);
            self.hand_out_row(head);
        }
        return constant;
    }

    // Finds one lane's arborescence at the prices of `price_arcs`. Returns its price, or inf if there is none.
    CMST_FN double solve(const Team& team, int lane) const {
        Arborescence<float> own = arborescence;
        own.rows = lane_rows + lane * lane_entries;
        const Cheapest* const minima = cheapest;
        const double price = own.solve_from_minima(team, [=](int node) {
            return Minimum<float>{Simd<float>::unordered(minima[node].key[lane]), minima[node].tail[lane]};
        });
        if (price < infinity<double>()) {
            for (int head = 1; head < size; ++head) set_parent(lane, head, own.parent(head));
        }
        return price;
    }

    // Gives the arcs of every lane's last arborescence their loads, and writes the subgradients.
    CMST_STAGE void write_subgradients(Doubles* subgradient) const {
        const Lg4Lanes self = *this;
        self.choose_loads();
        for (int head = 1; head < self.size; ++head) {
            const TreeArcs& arc = self.arcs[head];
            CMST_UNROLLED for (int lane = 0; lane < PROBLEM_LANES; ++lane) {
                in_lane(self.imbalance[arc.tail[lane]], lane) += in_lane(arc.load, lane);
            }
        }
        for (int node = 1; node < size; ++node) subgradient[node - 1] = widened(imbalance[node]);
        for (int cut = 0; cut < cut_count; ++cut) {
            subgradient[size - 1 + cut] = row_factors[cut] * right_sides[cut] + widened(arcs_in_cut(cut));
        }
    }

    // Counts one lane's arcs towards the mean of its solutions. It must follow `write_subgradients`.
    CMST_FN void record_usage(const Team& team, int lane, const Usage& usage) const {
        if (!usage.counts) return;
        for (int head = 1; head < size; ++head) {
            const int tail = arcs[head].tail[lane];
            record_use(team, usage, {tail, head, head * size + tail, in_lane(arcs[head].load, lane), /*share=*/1});
        }
    }

  private:
    using Ints = Simd<float>::IntVector;

    static constexpr int TAILS_AT_ONCE = 4;  // whose arcs into one head are priced together

    // The cheapest arc into one node, with its price as `Simd::ordered` gives it.
    struct Cheapest {
        Ints key;
        Ints tail;
    };

    // The arborescences' arcs into one node.
    struct TreeArcs {
        int tail[PROBLEM_LANES];
        Floats tail_potential;
        Floats max_load;
        Floats min_priced_load;
        Floats load;
    };

    int size;
    int cut_count;
    // The problems. Here and below, a name that DenseRelaxation has too means the same.
    Floats* costs;  // [head][tail]
    Floats* demand;
    Floats* max_load;
    Floats* min_priced_load;
    Doubles* row_factors;  // by cut
    Doubles* right_sides;
    // The iteration at hand.
    Floats* potential;
    Floats* cut_prices;  // by cut, what an arc with its load pays
    Floats* prices;      // by tail, of the arcs into one head
    Cheapest* cheapest;  // by head
    TreeArcs* arcs;      // by head
    Floats* imbalance;   // by node
    // The lanes take turns with one arborescence, but each has rows of its own.
    Arborescence<float> arborescence;
    int64 lane_entries;
    float* lane_rows;

    // Sets `potential` and `cut_prices`, and returns the constant terms.
    CMST_FN Doubles set_multipliers(const Doubles* multipliers) const {
        for (int node = 1; node < size; ++node) potential[node] = narrowed(multipliers[node - 1]);
        for (int cut = 0; cut < cut_count; ++cut) {
            const Doubles multiplier = multipliers[size - 1 + cut];
            const auto has_faded = multiplier < CutRecords<float>::MIN_MULTIPLIER;
            cut_prices[cut] = narrowed(choose(has_faded, Doubles(0), multiplier * row_factors[cut])) * -1.0f;
        }
        const auto cut_term = [&](int cut) { return widened(cut_prices[cut] * -1.0f) * right_sides[cut]; };
        const auto node_term = [&](int node) { return widened(potential[node]) * widened(demand[node]); };
        return sum_in_lanes(cut_count, cut_term) + sum_in_lanes(size, node_term);
    }

    // Fills `prices` and the head's entry of `cheapest`.
    CMST_FN void price_arcs_into(int head) const {
        Cheapest best{Ints{} + Simd<float>::all_but_sign, Ints{}};
        int tail = 0;
        for (; tail + TAILS_AT_ONCE <= size; tail += TAILS_AT_ONCE)
            price_span(LaneSpan<TAILS_AT_ONCE>{tail}, head, best);
        for (; tail < size; ++tail) price_span(LaneSpan<1>{tail}, head, best);
        cheapest[head] = best;
    }

    // Writes the prices of a span of the arcs into the head, and keeps the first of the cheapest in `best`.
    template <int K> CMST_FN void price_span(LaneSpan<K> at, int head, Cheapest& best) const {
        const auto slope = at.load(potential) - at.fill(potential[head]);
        const auto flow =
            best_flow_prices<float>(at, slope, at.fill(demand[head]), max_load, min_priced_load, cut_prices, cut_count);
        const auto price = at.load(costs + head * size) + flow;
        CMST_EACH_VECTOR {
            const int tail = at.first + k;
            prices[tail].vectors[0] = price.vectors[k];
            const Ints key = Simd<float>::ordered(price.vectors[k]);
            best.tail = key < best.key ? Ints{} + tail : best.tail;
            best.key = Simd<float>::min_keys(key, best.key);
        }
    }

    // Writes `prices` to the head's row in each lane, with the diagonal and the padding that the arborescence needs.
    CMST_FN void hand_out_row(int head) const {
        prices[head] = -infinity<float>();
        float* const row = lane_rows + head * arborescence.stride;
        for (int first = 0; first < SingleThread::covered<float>(size); first += PROBLEM_LANES) {
            Simd<float>::Vector tile[PROBLEM_LANES];
            CMST_UNROLLED for (int i = 0; i < PROBLEM_LANES; ++i) tile[i] = prices[first + i].vectors[0];
            Simd<float>::transpose(tile);
            CMST_UNROLLED for (int lane = 0; lane < PROBLEM_LANES; ++lane) {
                Simd<float>::store(row + lane * lane_entries + first, tile[lane]);
            }
        }
    }

    CMST_FN void set_parent(int lane, int head, int tail) const {
        TreeArcs& arc = arcs[head];
        arc.tail[lane] = tail;
        in_lane(arc.tail_potential, lane) = in_lane(potential[tail], lane);
        in_lane(arc.max_load, lane) = in_lane(max_load[tail], lane);
        in_lane(arc.min_priced_load, lane) = in_lane(min_priced_load[tail], lane);
    }

    // Gives each arc the load of its best flow, and starts each node's imbalance as its demand less that load.
    CMST_FN void choose_loads() const {
        imbalance[0] = 0.0f;
        for (int head = 1; head < size; ++head) {
            TreeArcs& arc = arcs[head];
            const Floats slope = arc.tail_potential - potential[head];
            arc.load = best_flow_loads<float>(LaneSpan<1>{0}, slope, demand[head], &arc.max_load, &arc.min_priced_load,
                                              cut_prices, cut_count);
            imbalance[head] = demand[head] - arc.load;
        }
    }

    // Returns how many arcs between terminals have the cut's load.
    CMST_FN Floats arcs_in_cut(int cut) const {
        Floats count = 0.0f;
        for (int head = 1; head < size; ++head) {
            const auto has_load = arcs[head].load == arcs[head].min_priced_load + float(cut);
            count = add_where(has_load, count, Floats(1));
        }
        return count;
    }
};

}  // namespace CMST_TARGET
