// The dual simplex method for a few hundred dense rows, with an explicit inverse and exact steepest edges.
//
// It only proposes duals. Whatever rounding does here, the bounds that follow from them are worked out elsewhere.
#pragma once
#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <vector>

#include "wide.hpp"

// Each row is divided by its scale. The first are equations, and in the others the left side may be the larger.
struct LinearProgramme {
    int rows, columns, equations;
    std::vector<int16_t> matrix;  // [row][column]
    std::vector<double> scales, right_sides, costs;
};

class Simplex {
  public:
    enum Outcome { SOLVED, BEYOND_CUTOFF, UNFINISHED };
    std::vector<double> duals;
    std::vector<int> basis;  // by row a variable: a column, or after those a row's surplus
    int64_t pivots = 0;

    // Starts with as many of the given variables in the basis as are independent.
    Simplex(std::shared_ptr<const LinearProgramme> given, const int* start, int start_count)
        : duals(given->rows),
          basis(given->rows),
          programme(given),
          rows(given->rows),
          columns(given->columns),
          inverse(size_t(rows) * rows),
          norms(rows),
          basic_values(rows),
          inverse_row(rows),
          direction(rows),
          slopes(columns + rows),
          reduced(columns + rows),
          ceilings(columns + rows, CEILING),
          sides(columns + rows, LOW) {
        std::iota(basis.begin(), basis.end(), columns);
        for (int row = 0; row < rows; ++row) inverse[size_t(row) * rows + row] = -1;
        std::fill_n(ceilings.begin() + columns, programme->equations, 0);
        std::fill(ceilings.begin() + columns + programme->equations, ceilings.end(), SURPLUS_CEILING);
        install(start, start_count);
        price();
        settle();
    }

    Outcome run(int64_t most_pivots, double cutoff) {
        for (const int64_t end = pivots + most_pivots; pivots < end; ++pivots) {
            if (objective > cutoff) return BEYOND_CUTOFF;
            const int row = leaving_row();
            if (row < 0) return SOLVED;
            const double excess = excess_of(row), sign = excess > 0 ? 1 : -1;
            read_row(row);
            const int entering = entering_variable(sign, std::abs(excess));
            const double far = 2 * (cutoff - objective + TOLERANCE) / std::abs(excess);
            step_duals(sign, entering < 0 ? far : ratio_of(entering, sign), excess);
            if (entering < 0) return BEYOND_CUTOFF;
            lower_passed();
            exchange(row, entering, excess_of(row));
        }
        return UNFINISHED;
    }

    // A copy in which some columns must be 0.
    Simplex without(const bool* barred) const {
        Simplex copy = *this;
        for (int column = 0; column < columns; ++column)
            if (barred[column]) copy.ceilings[column] = 0;
        copy.settle();
        return copy;
    }

    std::vector<double> values() const {
        std::vector<double> values(columns);
        for (int column = 0; column < columns; ++column) values[column] = resting_value(column);
        for (int row = 0; row < rows; ++row)
            if (basis[row] < columns) values[basis[row]] = basic_values[row];
        return values;
    }

    double objective = 0;

  private:
    // Every variable has a ceiling that no solution reaches, so that any basis has feasible duals.
    static constexpr double CEILING = 1.5, SURPLUS_CEILING = 300;
    static constexpr double TOLERANCE = 1e-10, FEASIBLE = 1e-7, LEAST_PIVOT = 1e-6;
    static constexpr signed char LOW = 1, HIGH = -1, BASIC = 0;

    std::shared_ptr<const LinearProgramme> programme;
    int rows, columns;
    std::vector<double> inverse;  // [row of the programme][place in the basis]
    std::vector<double> norms, basic_values, inverse_row, direction;
    std::vector<double> slopes, reduced, ceilings;  // by variable
    std::vector<signed char> sides;
    std::vector<std::pair<double, int>> blocking, passed;  // variables, each after the step at which it is met

    double entry(int row, int column) const {
        return programme->matrix[size_t(row) * columns + column] / programme->scales[row];
    }
    double resting_value(int variable) const { return sides[variable] == HIGH ? ceilings[variable] : 0; }
    double excess_of(int row) const {
        return basic_values[row] - std::clamp(basic_values[row], 0.0, ceilings[basis[row]]);
    }

    void install(const int* start, int count) {
        std::vector<bool> stays(rows);
        for (int i = 0; i < count; ++i)
            if (start[i] >= columns) stays[start[i] - columns] = true;
        for (int i = 0; i < count; ++i) {
            if (start[i] >= columns) continue;
            find_direction(start[i]);
            int best = -1;
            double largest = LEAST_PIVOT;
            for (int row = 0; row < rows; ++row)
                if (!stays[row] && std::abs(direction[row]) > largest) largest = std::abs(direction[row]), best = row;
            if (best >= 0) invert<false>(best), basis[best] = start[i], stays[best] = true;
        }
        for (int variable : basis) sides[variable] = BASIC;
        for (size_t cell = 0; cell < inverse.size(); cell += rows)
            for (int place = 0; place < rows; ++place) norms[place] += inverse[cell + place] * inverse[cell + place];
    }

    void price() {
        for (int row = 0; row < rows; ++row)
            for (int place = 0; place < rows; ++place)
                if (basis[place] < columns)
                    duals[row] += programme->costs[basis[place]] * inverse[size_t(row) * rows + place];
        combine_rows(duals);
        for (int variable = 0; variable < columns + rows; ++variable) {
            reduced[variable] = (variable < columns ? programme->costs[variable] : 0) - slopes[variable];
            if (sides[variable] != BASIC && reduced[variable] < -10 * TOLERANCE) sides[variable] = HIGH;
        }
    }

    // The basic values and the objective, for the others at their bounds.
    void settle() {
        std::vector<double> left(rows);
        objective = 0;
        for (int row = 0; row < rows; ++row) {
            left[row] = programme->right_sides[row] / programme->scales[row];
            objective += left[row] * duals[row];
            left[row] += resting_value(columns + row);
        }
        for (int variable = 0; variable < columns + rows; ++variable) {
            objective += reduced[variable] * resting_value(variable);
            for (int row = 0; variable < columns && sides[variable] == HIGH && row < rows; ++row)
                left[row] -= entry(row, variable) * ceilings[variable];
        }
        std::fill(basic_values.begin(), basic_values.end(), 0);
        for (int row = 0; row < rows; ++row) add_inverse(basic_values.data(), row, left[row]);
    }

    int leaving_row() const {
        int best = -1;
        double steepest = 0;
        for (int row = 0; row < rows; ++row) {
            const double excess = excess_of(row);
            if (std::abs(excess) > FEASIBLE && excess * excess > steepest * norms[row])
                steepest = excess * excess / norms[row], best = row;
        }
        return best;
    }

    void read_row(int place) {
        for (int row = 0; row < rows; ++row) inverse_row[row] = inverse[size_t(row) * rows + place];
        combine_rows(inverse_row);
    }

    // Into `slopes`. Four rows at a time, which spares loads and stores.
    CMST_WIDE void combine_rows(const std::vector<double>& factors) {
        double* __restrict__ const sums = slopes.data();
        std::fill_n(sums, columns, 0);
        for (int row = 0, count = columns; row < rows;) {
            const int16_t* lines[4];
            double by[4];
            for (int i = 0; i < 4; ++i) {
                while (row < rows && factors[row] == 0) ++row;
                lines[i] = programme->matrix.data() + (row < rows ? size_t(row) * columns : 0);
                by[i] = row < rows ? factors[row] / programme->scales[row] : 0;
                ++row;
            }
            for (int j = 0; j < count; ++j)
                sums[j] += (by[0] * lines[0][j] + by[1] * lines[1][j]) + (by[2] * lines[2][j] + by[3] * lines[3][j]);
        }
        for (int row = 0; row < rows; ++row) sums[columns + row] = -factors[row];
    }

    double ratio_of(int variable, double sign) const {
        return std::max(0.0, reduced[variable] / (sign * slopes[variable]));
    }

    // Harris's two passes: the largest pivot among those that keep the duals nearly feasible. On the way it passes
    // variables at their ceilings, for as long as lowering them leaves the row some excess.
    int entering_variable(double sign, double excess) {
        double longest = INFINITY, largest = LEAST_PIVOT;
        blocking.clear(), passed.clear();
        for (int variable = 0; variable < columns + rows; ++variable) {
            const double slope = sign * sides[variable] * slopes[variable];
            const double room = std::max(sides[variable] * reduced[variable], 0.0);
            if (!((slope > LEAST_PIVOT) & (room <= longest * slope)) || ceilings[variable] == 0) continue;
            if (sides[variable] == HIGH) passed.push_back({room / slope, variable});
            else blocking.push_back({room / slope, variable}), longest = std::min(longest, (room + TOLERANCE) / slope);
        }
        std::sort(passed.begin(), passed.end());
        int best = -1;
        double length = longest;
        for (const auto& [ratio, variable] : blocking)
            if (ratio <= longest && std::abs(slopes[variable]) > largest)
                largest = std::abs(slopes[variable]), best = variable, length = ratio;
        size_t count = 0;
        for (; count < passed.size() && passed[count].first <= length; ++count) {
            const int variable = passed[count].second;
            if ((excess -= ceilings[variable] * std::abs(slopes[variable])) < 2 * FEASIBLE) {
                best = variable;
                break;
            }
        }
        passed.resize(count);
        return best;
    }

    void lower_passed() {
        if (passed.empty()) return;
        std::fill(direction.begin(), direction.end(), 0);
        for (const auto& [ratio, variable] : passed) {
            sides[variable] = LOW, objective -= reduced[variable] * ceilings[variable];
            if (variable >= columns) direction[variable - columns] -= ceilings[variable];
            for (int row = 0; variable < columns && row < rows; ++row)
                direction[row] += entry(row, variable) * ceilings[variable];
        }
        for (int row = 0; row < rows; ++row) add_inverse(basic_values.data(), row, direction[row]);
    }

    CMST_WIDE void step_duals(double sign, double length, double excess) {
        for (int variable = 0, end = columns + rows; variable < end; ++variable)
            reduced[variable] -= sign * length * slopes[variable];
        for (int row = 0; row < rows; ++row) duals[row] += sign * length * inverse_row[row];
        objective += length * std::abs(excess);
    }

    void exchange(int place, int entering, double excess) {
        find_direction(entering);
        const double length = excess / direction[place];
        for (int row = 0; row < rows; ++row) basic_values[row] -= length * direction[row];
        basic_values[place] = resting_value(entering) + length;
        sides[basis[place]] = excess > 0 ? HIGH : LOW;
        basis[place] = entering, sides[entering] = BASIC, reduced[entering] = 0;
        invert<true>(place);
    }

    CMST_WIDE void add_inverse(double* __restrict__ sums, int row, double factor) const {
        const double* const line = inverse.data() + size_t(row) * rows;
        for (int place = 0, end = factor == 0 ? 0 : rows; place < end; ++place) sums[place] += factor * line[place];
    }

    void find_direction(int variable) {
        std::fill(direction.begin(), direction.end(), 0);
        if (variable >= columns) return add_inverse(direction.data(), variable - columns, -1);
        for (int row = 0; row < rows; ++row) add_inverse(direction.data(), row, entry(row, variable));
    }

    // For the variable with `direction` taking this place in the basis.
    template <bool with_norms> CMST_WIDE void invert(int place) {
        double* __restrict__ const squares = norms.data();
        double* __restrict__ const change = direction.data();
        const double pivot = change[place];
        change[place] -= 1;
        std::fill_n(squares, rows, 0);
        for (int row = 0, count = rows; row < count; ++row) {
            double* __restrict__ const line = inverse.data() + size_t(row) * count;
            const double factor = line[place] / pivot;
            for (int i = 0; i < (with_norms || factor != 0 ? count : 0); ++i) {
                line[i] -= factor * change[i];
                if constexpr (with_norms) squares[i] += line[i] * line[i];
            }
        }
    }
};
