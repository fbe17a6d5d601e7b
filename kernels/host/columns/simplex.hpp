// The dual simplex method for a few hundred dense rows, with an explicit inverse and exact steepest edges.
//
// It only proposes duals. Whatever rounding does here, the bounds that follow from them are worked out elsewhere.
//
// The variables are the programme's columns, and then a surplus for each row, whose coefficient there is -1. A "row" is
// always one of the programme, and a "position" one of the basis.
#pragma once
#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

#include "wide.hpp"

// A programme to minimise, whose first rows are equations. In the others, the left side may exceed the right side.
struct LinearProgramme {
    int rows;
    int columns;
    int equations;
    std::vector<int16_t> matrix;      // [row][column]
    std::vector<double> scales;       // by row, the number by which both its sides are divided
    std::vector<double> right_sides;  // by row
    std::vector<double> costs;        // by column
};

// A basis of a programme with feasible duals, which pivots move towards the optimum. Copies share the programme.
class Simplex {
  public:
    enum Outcome { SOLVED, BEYOND_CUTOFF, UNFINISHED };  // as in cmst_gpu/columns/programme.py

    std::vector<double> duals;  // by row, after its scaling
    std::vector<int> basis;     // by position, its variable
    double objective = 0;
    int64_t pivots = 0;  // in all runs so far

    // Starts with as many of the given variables in the basis as are independent. Surpluses fill the other positions.
    Simplex(std::shared_ptr<const LinearProgramme> given, const int* start, int start_count)
        : duals(given->rows),
          basis(given->rows),
          programme(given),
          rows(given->rows),
          columns(given->columns),
          inverse(size_t(rows) * rows),
          squared_norms(rows),
          basic_values(rows),
          reduced_costs(columns + rows),
          upper_bounds(columns + rows),
          states(columns + rows, AT_LOWER),
          inverse_row(rows),
          pivot_row(columns + rows),
          pivot_column(rows) {
        set_upper_bounds();
        install_surpluses();
        install_columns(start, start_count);
        for (int variable : basis) states[variable] = BASIC;
        compute_norms();
        compute_duals();
        compute_reduced_costs();
        compute_solution();
    }

    // Pivots until the programme is solved, the objective passes the cutoff, or it has made `max_pivots` more pivots.
    // A programme that has no solution ends beyond the cutoff.
    Outcome run(int64_t max_pivots, double cutoff) {
        const int64_t end = pivots + max_pivots;
        for (; pivots < end; ++pivots) {
            if (objective > cutoff) return BEYOND_CUTOFF;
            const int leaving = leaving_position();
            if (leaving == NONE) return SOLVED;

            const double excess = excess_at(leaving);
            const double sign = excess > 0 ? 1 : -1;
            const double infeasibility = std::abs(excess);
            compute_pivot_row(leaving);
            const int entering = entering_variable(sign, infeasibility);
            if (entering == NONE) {
                // Nothing stops the duals, so they go twice as far as it takes to pass the cutoff.
                const double length = 2 * (cutoff - objective + DUAL_TOLERANCE) / infeasibility;
                step_duals(sign, length, infeasibility);
                return BEYOND_CUTOFF;
            }
            step_duals(sign, ratio_of(entering, sign), infeasibility);
            flip_to_lower_bounds();
            exchange(leaving, entering);
        }
        return UNFINISHED;
    }

    // Returns a copy in which the flagged columns must be 0.
    Simplex without(const bool* forbidden) const {
        Simplex copy = *this;
        for (int column = 0; column < columns; ++column)
            if (forbidden[column]) copy.upper_bounds[column] = 0;
        copy.compute_solution();
        return copy;
    }

    // Returns the value of each column.
    std::vector<double> values() const {
        std::vector<double> values(columns);
        for (int column = 0; column < columns; ++column) values[column] = nonbasic_value(column);
        for (int position = 0; position < rows; ++position)
            if (is_column(basis[position])) values[basis[position]] = basic_values[position];
        return values;
    }

  private:
    static constexpr int NONE = -1;

    // Every variable has an upper bound, so that any basis has feasible duals. No solution reaches these two.
    static constexpr double COLUMN_UPPER_BOUND = 1.5;
    static constexpr double SURPLUS_UPPER_BOUND = 300;

    static constexpr double DUAL_TOLERANCE = 1e-10;  // by which a step may give a reduced cost the wrong sign
    static constexpr double START_TOLERANCE = 10 * DUAL_TOLERANCE;  // by which one may have it at the start
    static constexpr double PRIMAL_TOLERANCE = 1e-7;                // by which a basic value may pass its bounds
    static constexpr double MIN_INFEASIBILITY_AFTER_FLIP = 2 * PRIMAL_TOLERANCE;
    static constexpr double MIN_PIVOT = 1e-6;

    static constexpr int ROWS_AT_ONCE = 4;  // `combine_rows` adds this many in one pass, which spares loads and stores

    // A variable's state is also the sign of the direction in which it can leave its bound.
    static constexpr signed char AT_LOWER = 1;
    static constexpr signed char AT_UPPER = -1;
    static constexpr signed char BASIC = 0;

    // The length of the dual step at which a variable's reduced cost reaches 0, and that variable.
    using Breakpoint = std::pair<double, int>;

    std::shared_ptr<const LinearProgramme> programme;
    int rows;
    int columns;

    std::vector<double> inverse;        // [row][position], the transpose of the basis's inverse
    std::vector<double> squared_norms;  // by position, of its row of the basis's inverse
    std::vector<double> basic_values;   // by position
    std::vector<double> reduced_costs;  // by variable
    std::vector<double> upper_bounds;   // by variable; all lower bounds are 0
    std::vector<signed char> states;    // by variable

    // These are the work space of one pivot.
    std::vector<double> inverse_row;   // by row, the leaving position's row of the basis's inverse
    std::vector<double> pivot_row;     // by variable
    std::vector<double> pivot_column;  // by position
    std::vector<Breakpoint> blocking;  // of variables at their lower bounds, which the step cannot pass
    std::vector<Breakpoint> flipping;  // of variables at their upper bounds, which it can pass by lowering them to 0

    bool is_column(int variable) const { return variable < columns; }

    // Returns a coefficient of the scaled programme.
    double entry(int row, int column) const {
        return programme->matrix[size_t(row) * columns + column] / programme->scales[row];
    }

    // Returns the bound at which a variable rests, or 0 if it is basic.
    double nonbasic_value(int variable) const { return states[variable] == AT_UPPER ? upper_bounds[variable] : 0; }

    // Returns how far a basic value is above its upper bound or, as a negative number, below 0.
    double excess_at(int position) const {
        const double value = basic_values[position];
        return value - std::clamp(value, 0.0, upper_bounds[basis[position]]);
    }

    // Setting up.

    void set_upper_bounds() {
        std::fill_n(upper_bounds.begin(), columns, COLUMN_UPPER_BOUND);
        for (int row = 0; row < rows; ++row)
            upper_bounds[columns + row] = row < programme->equations ? 0 : SURPLUS_UPPER_BOUND;
    }

    // Makes the basis of all surpluses, whose inverse is minus the identity.
    void install_surpluses() {
        std::iota(basis.begin(), basis.end(), columns);
        for (int row = 0; row < rows; ++row) inverse[size_t(row) * rows + row] = -1;
    }

    // Pivots each column of `start` in, for a surplus that is not in `start`. It skips a column that has no pivot.
    void install_columns(const int* start, int count) {
        std::vector<bool> is_taken(rows);
        for (int i = 0; i < count; ++i)
            if (!is_column(start[i])) is_taken[start[i] - columns] = true;
        for (int i = 0; i < count; ++i) {
            if (!is_column(start[i])) continue;
            compute_pivot_column(start[i]);
            const int position = largest_free_pivot(is_taken);
            if (position == NONE) continue;
            update_inverse<false>(position);
            basis[position] = start[i];
            is_taken[position] = true;
        }
    }

    // Returns the position, of those not taken, with the largest entry of `pivot_column`, or NONE if all are tiny.
    int largest_free_pivot(const std::vector<bool>& is_taken) const {
        int best = NONE;
        double largest = MIN_PIVOT;
        for (int position = 0; position < rows; ++position) {
            const double pivot = std::abs(pivot_column[position]);
            if (!is_taken[position] && pivot > largest) {
                largest = pivot;
                best = position;
            }
        }
        return best;
    }

    void compute_norms() {
        std::fill(squared_norms.begin(), squared_norms.end(), 0);
        for (int row = 0; row < rows; ++row) {
            const double* const line = inverse.data() + size_t(row) * rows;
            for (int position = 0; position < rows; ++position)
                squared_norms[position] += line[position] * line[position];
        }
    }

    void compute_duals() {
        for (int row = 0; row < rows; ++row) {
            const double* const line = inverse.data() + size_t(row) * rows;
            double dual = 0;
            for (int position = 0; position < rows; ++position)
                if (is_column(basis[position])) dual += programme->costs[basis[position]] * line[position];
            duals[row] = dual;
        }
    }

    // Works out the reduced costs. A variable with a negative one goes to its upper bound, so the duals are feasible.
    void compute_reduced_costs() {
        std::vector<double>& earnings = pivot_row;  // which is free until the first pivot
        combine_rows(duals, earnings);
        for (int variable = 0; variable < columns + rows; ++variable) {
            const double cost = is_column(variable) ? programme->costs[variable] : 0;
            reduced_costs[variable] = cost - earnings[variable];
            if (states[variable] != BASIC && reduced_costs[variable] < -START_TOLERANCE) states[variable] = AT_UPPER;
        }
    }

    // Works out the objective and the basic values, with all other variables at their bounds.
    void compute_solution() {
        std::vector<double> remainders(rows);  // what the basic variables must add up to in each row
        objective = 0;
        for (int row = 0; row < rows; ++row) {
            const double right_side = programme->right_sides[row] / programme->scales[row];
            objective += right_side * duals[row];
            remainders[row] = right_side + nonbasic_value(columns + row);
        }
        for (int variable = 0; variable < columns + rows; ++variable) {
            objective += reduced_costs[variable] * nonbasic_value(variable);
            if (is_column(variable) && states[variable] == AT_UPPER)
                for (int row = 0; row < rows; ++row) remainders[row] -= entry(row, variable) * upper_bounds[variable];
        }
        std::fill(basic_values.begin(), basic_values.end(), 0);
        for (int row = 0; row < rows; ++row) add_inverse(basic_values.data(), row, remainders[row]);
    }

    // Choosing a pivot. Here `sign` is that of the leaving variable's excess, and `infeasibility` is its size.

    // Returns the infeasible position with the steepest edge, or NONE if the basis is feasible.
    int leaving_position() const {
        int best = NONE;
        double steepest = 0;
        for (int position = 0; position < rows; ++position) {
            const double excess = excess_at(position);
            if (std::abs(excess) > PRIMAL_TOLERANCE && excess * excess > steepest * squared_norms[position]) {
                steepest = excess * excess / squared_norms[position];
                best = position;
            }
        }
        return best;
    }

    // Fills `inverse_row` and `pivot_row` for the position that leaves.
    void compute_pivot_row(int position) {
        for (int row = 0; row < rows; ++row) inverse_row[row] = inverse[size_t(row) * rows + position];
        combine_rows(inverse_row, pivot_row);
    }

    // Returns the variable that enters, or NONE if nothing limits the dual step. This is Harris's ratio test with bound
    // flipping. It leaves in `flipping` the variables that the step passes.
    int entering_variable(double sign, double infeasibility) {
        const double max_length = collect_breakpoints(sign);
        const auto [length, blocker] = largest_pivot_within(max_length);
        const int unflipped = choose_flips(length, infeasibility);
        return unflipped == NONE ? blocker : unflipped;
    }

    // Fills `blocking` and `flipping`, and returns the longest step that keeps the blocking variables' reduced costs
    // within the tolerance.
    double collect_breakpoints(double sign) {
        blocking.clear();
        flipping.clear();
        double max_length = INFINITY;
        for (int variable = 0; variable < columns + rows; ++variable) {
            // The state as a factor, and the `&`, keep this hot loop down to one branch for most variables.
            const double slope = sign * states[variable] * pivot_row[variable];
            const double slack = std::max(states[variable] * reduced_costs[variable], 0.0);
            const bool is_reached = (slope > MIN_PIVOT) & (slack <= max_length * slope);
            if (!is_reached || upper_bounds[variable] == 0) continue;
            if (states[variable] == AT_UPPER) {
                flipping.push_back({slack / slope, variable});
            } else {
                blocking.push_back({slack / slope, variable});
                max_length = std::min(max_length, (slack + DUAL_TOLERANCE) / slope);
            }
        }
        return max_length;
    }

    // Returns the blocking breakpoint up to this length that has the largest pivot, or else the length and NONE.
    Breakpoint largest_pivot_within(double max_length) const {
        Breakpoint best = {max_length, NONE};
        double largest = MIN_PIVOT;
        for (const auto& [length, variable] : blocking) {
            const double pivot = std::abs(pivot_row[variable]);
            if (length <= max_length && pivot > largest) {
                largest = pivot;
                best = {length, variable};
            }
        }
        return best;
    }

    // Keeps in `flipping` the variables that a step up to this length passes, for as long as lowering them leaves the
    // leaving variable infeasible. Returns the first that would not, which must enter instead, or NONE.
    int choose_flips(double max_length, double infeasibility) {
        std::sort(flipping.begin(), flipping.end());
        int unflipped = NONE;
        size_t flips = 0;
        while (flips < flipping.size() && flipping[flips].first <= max_length) {
            const int variable = flipping[flips].second;
            infeasibility -= upper_bounds[variable] * std::abs(pivot_row[variable]);
            if (infeasibility < MIN_INFEASIBILITY_AFTER_FLIP) {
                unflipped = variable;
                break;
            }
            ++flips;
        }
        flipping.resize(flips);
        return unflipped;
    }

    // Returns the length of the dual step that brings the variable's reduced cost to 0.
    double ratio_of(int variable, double sign) const {
        return std::max(0.0, reduced_costs[variable] / (sign * pivot_row[variable]));
    }

    // Making a pivot.

    // Moves the duals along `inverse_row`, and with them the reduced costs and the objective.
    CMST_WIDE void step_duals(double sign, double length, double infeasibility) {
        const int variables = columns + rows;
        const double step = sign * length;
        for (int variable = 0; variable < variables; ++variable) reduced_costs[variable] -= step * pivot_row[variable];
        for (int row = 0; row < rows; ++row) duals[row] += step * inverse_row[row];
        objective += length * infeasibility;
    }

    // Lowers the variables in `flipping` from their upper bounds to 0, and lets the basic values make up for them.
    void flip_to_lower_bounds() {
        if (flipping.empty()) return;
        std::vector<double>& freed = pivot_column;  // by row; the exchange has not filled it yet
        std::fill(freed.begin(), freed.end(), 0);
        for (const auto& [length, variable] : flipping) {
            const double fall = upper_bounds[variable];
            states[variable] = AT_LOWER;
            objective -= reduced_costs[variable] * fall;
            if (is_column(variable)) {
                for (int row = 0; row < rows; ++row) freed[row] += entry(row, variable) * fall;
            } else {
                freed[variable - columns] -= fall;
            }
        }
        for (int row = 0; row < rows; ++row) add_inverse(basic_values.data(), row, freed[row]);
    }

    // Puts the entering variable at this position. The variable that was there goes to the bound that it had passed.
    void exchange(int position, int entering) {
        const double excess = excess_at(position);
        compute_pivot_column(entering);
        const double change = excess / pivot_column[position];
        for (int other = 0; other < rows; ++other) basic_values[other] -= change * pivot_column[other];
        basic_values[position] = nonbasic_value(entering) + change;

        states[basis[position]] = excess > 0 ? AT_UPPER : AT_LOWER;
        basis[position] = entering;
        states[entering] = BASIC;
        reduced_costs[entering] = 0;
        update_inverse<true>(position);
    }

    // Linear algebra.

    // Sets `result`, by variable, to the sum of the scaled rows, each times its factor.
    CMST_WIDE void combine_rows(const std::vector<double>& factors, std::vector<double>& result) const {
        const int width = columns;
        double* __restrict__ const sums = result.data();
        std::fill_n(sums, width, 0);
        int next_row = 0;
        while (next_row < rows) {
            // It takes the next rows whose factors are not 0. If too few are left, the first row times 0 fills in.
            const int16_t* lines[ROWS_AT_ONCE];
            double weights[ROWS_AT_ONCE];
            for (int i = 0; i < ROWS_AT_ONCE; ++i) {
                while (next_row < rows && factors[next_row] == 0) ++next_row;
                if (next_row < rows) {
                    lines[i] = programme->matrix.data() + size_t(next_row) * width;
                    weights[i] = factors[next_row] / programme->scales[next_row];
                    ++next_row;
                } else {
                    lines[i] = programme->matrix.data();
                    weights[i] = 0;
                }
            }
            for (int column = 0; column < width; ++column) {
                const double first_two = weights[0] * lines[0][column] + weights[1] * lines[1][column];
                const double last_two = weights[2] * lines[2][column] + weights[3] * lines[3][column];
                sums[column] += first_two + last_two;
            }
        }
        for (int row = 0; row < rows; ++row) sums[columns + row] = -factors[row];
    }

    // Adds to `sums`, by position, the factor times this row's column of the basis's inverse.
    CMST_WIDE void add_inverse(double* __restrict__ sums, int row, double factor) const {
        if (factor == 0) return;
        const int count = rows;
        const double* const line = inverse.data() + size_t(row) * count;
        for (int position = 0; position < count; ++position) sums[position] += factor * line[position];
    }

    // Sets `pivot_column` to the basis's inverse times the variable's coefficients.
    void compute_pivot_column(int variable) {
        std::fill(pivot_column.begin(), pivot_column.end(), 0);
        if (is_column(variable)) {
            for (int row = 0; row < rows; ++row) add_inverse(pivot_column.data(), row, entry(row, variable));
        } else {
            add_inverse(pivot_column.data(), variable - columns, -1);
        }
    }

    // Updates the inverse for the variable of `pivot_column` taking this position, and spoils `pivot_column`.
    // With `with_norms`, the same pass works out `squared_norms` again.
    template <bool with_norms> CMST_WIDE void update_inverse(int position) {
        const int count = rows;
        double* __restrict__ const squares = squared_norms.data();
        double* __restrict__ const change = pivot_column.data();
        const double pivot = change[position];
        change[position] -= 1;  // so that the same subtraction divides this position's own entries by the pivot
        if constexpr (with_norms) std::fill_n(squares, count, 0);
        for (int row = 0; row < count; ++row) {
            double* __restrict__ const line = inverse.data() + size_t(row) * count;
            const double factor = line[position] / pivot;
            if (!with_norms && factor == 0) continue;
            for (int i = 0; i < count; ++i) {
                line[i] -= factor * change[i];
                if constexpr (with_norms) squares[i] += line[i] * line[i];
            }
        }
    }
};
