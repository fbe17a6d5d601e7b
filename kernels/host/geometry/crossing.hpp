// Whether two edges cross, decided exactly. Edges that only touch or overlap do not.
#pragma once
#include <algorithm>
#include <cmath>
#include <vector>

struct Plane {
    const double* points;  // [site][x or y]; no product of two may underflow

    // 1 if c lies to the left of the line from a to b, -1 if to the right, and 0 if on it.
    int side(int a, int b, int c) const {
        constexpr double ROUNDING = 1e-15;
        const double left = (x(b) - x(a)) * (y(c) - y(a)), right = (y(b) - y(a)) * (x(c) - x(a));
        if (std::abs(left - right) > ROUNDING * (std::abs(left) + std::abs(right))) return left > right ? 1 : -1;
        return exact_side(a, b, c);
    }

    bool cross(int a, int b, int c, int d) const {
        if (a == c || a == d || b == c || b == d || apart(0, a, b, c, d) || apart(1, a, b, c, d)) return false;
        return side(a, b, c) * side(a, b, d) < 0 && side(c, d, a) * side(c, d, b) < 0;
    }

  private:
    double x(int site) const { return points[2 * site]; }
    double y(int site) const { return points[2 * site + 1]; }

    bool apart(int axis, int a, int b, int c, int d) const {
        const auto at = [&](int site) { return points[2 * site + axis]; };
        return std::max(at(a), at(b)) < std::min(at(c), at(d)) || std::max(at(c), at(d)) < std::min(at(a), at(b));
    }

    // The determinant as a sum of floats that do not overlap (Shewchuk, 1997), whose largest has its sign.
    int exact_side(int a, int b, int c) const {
        double parts[12];
        int count = 0;
        const auto add = [&](double term) {
            for (int i = 0; i < count; ++i) {
                const double sum = term + parts[i], from_part = sum - term;
                parts[i] = (term - (sum - from_part)) + (parts[i] - from_part), term = sum;
            }
            parts[count++] = term;
        };
        const auto add_product = [&](double p, double q) { add(p * q), add(std::fma(p, q, -(p * q))); };
        for (const auto& [from, to] : {std::pair(a, b), std::pair(b, c), std::pair(c, a)})
            add_product(x(from), y(to)), add_product(-y(from), x(to));
        while (count && parts[count - 1] == 0) --count;
        return !count ? 0 : parts[count - 1] > 0 ? 1 : -1;
    }
};

// The same test for a search that asks about the same edges again and again.
class CrossingTable {
  public:
    CrossingTable(Plane given, int count) : plane(given), sites(count), sides(size_t(count) * count) {}

    // By site, its side of the edge.
    const signed char* sides_of(int a, int b) {
        auto& row = sides[size_t(std::min(a, b)) * sites + std::max(a, b)];
        for (int site = int(row.size()); site < sites; ++site)
            row.push_back(static_cast<signed char>(plane.side(a, b, site)));
        return row.data();
    }

    bool cross(const signed char* sides_of_ab, int a, int b, int c, int d) {
        if (sides_of_ab[c] * sides_of_ab[d] >= 0) return false;
        const signed char* const other = sides_of(c, d);
        return other[a] * other[b] < 0;
    }

  private:
    Plane plane;
    int sites;
    std::vector<std::vector<signed char>> sides;
};
