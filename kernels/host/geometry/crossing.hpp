// Whether two edges cross, decided exactly. Edges that only touch or overlap do not.
#pragma once
#include <algorithm>
#include <cmath>

// Points by their numbers. No product of two coordinates may underflow.
struct Plane {
    const double* points;  // [point][x or y]

    // 1 if c lies to the left of the line from a to b, -1 if to the right, and 0 if on it.
    int side(int a, int b, int c) const {
        constexpr double ROUNDING = 1e-15;
        const double left = (x(b) - x(a)) * (y(c) - y(a));
        const double right = (y(b) - y(a)) * (x(c) - x(a));
        if (std::abs(left - right) > ROUNDING * (std::abs(left) + std::abs(right))) return left > right ? 1 : -1;
        return exact_side(a, b, c);
    }

    // Whether the edges ab and cd cross.
    bool cross(int a, int b, int c, int d) const {
        if (a == c || a == d || b == c || b == d) return false;
        if (are_apart(0, a, b, c, d) || are_apart(1, a, b, c, d)) return false;
        return side(a, b, c) * side(a, b, d) < 0 && side(c, d, a) * side(c, d, b) < 0;
    }

  private:
    // A sum held exactly, as floats that do not overlap (Shewchuk, 1997). The largest has its sign.
    class Expansion {
      public:
        void add_product(double p, double q) {
            const double product = p * q;
            add(product);
            add(std::fma(p, q, -product));
        }

        int sign() const {
            for (int i = count - 1; i >= 0; --i)
                if (parts[i] != 0) return parts[i] > 0 ? 1 : -1;
            return 0;
        }

      private:
        double parts[12];  // two for each product of a determinant
        int count = 0;

        void add(double term) {
            for (int i = 0; i < count; ++i) {
                const double sum = term + parts[i];
                const double from_part = sum - term;
                parts[i] = (term - (sum - from_part)) + (parts[i] - from_part);
                term = sum;
            }
            parts[count++] = term;
        }
    };

    double x(int point) const { return points[2 * point]; }
    double y(int point) const { return points[2 * point + 1]; }

    // Whether a gap along the axis parts the two edges. Where they only meet at one value, they can at most touch.
    bool are_apart(int axis, int a, int b, int c, int d) const {
        const auto at = [&](int point) { return points[2 * point + axis]; };
        return std::max(at(a), at(b)) <= std::min(at(c), at(d)) || std::max(at(c), at(d)) <= std::min(at(a), at(b));
    }

    int exact_side(int a, int b, int c) const {
        Expansion determinant;
        for (const auto& [from, to] : {std::pair(a, b), std::pair(b, c), std::pair(c, a)}) {
            determinant.add_product(x(from), y(to));
            determinant.add_product(-y(from), x(to));
        }
        return determinant.sign();
    }
};
