// A sum of doubles that is rounded only once, after Shewchuk (1997). It has the bits of Python's math.fsum.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

// Adds up finite terms on one thread. The running total is a list of doubles whose bits do not overlap.
class ExactSum {
  public:
    CMST_FN void add(double term) {
        int kept = 0;
        for (int i = 0; i < count; ++i) {
            const double total = term + parts[i];
            const double error = error_of(total, term, parts[i]);
            if (error != 0) parts[kept++] = error;
            term = total;
        }
        parts[kept] = term;
        count = kept + 1;
    }

    CMST_FN double rounded() const {
        if (!count) return 0;
        int next = count - 1;
        double total = parts[next];
        double error = 0;
        while (next > 0 && error == 0) {
            const double before = total;
            total = before + parts[--next];
            error = error_of(total, before, parts[next]);
        }
        // An error of half a unit in the last place is a tie, which the smaller parts decide.
        const bool leans_further = next > 0 && (error < 0) == (parts[next - 1] < 0);
        const double other_way = total + 2 * error;
        return leans_further && other_way - total == 2 * error ? other_way : total;
    }

  private:
    // Each part holds some bit that no other does. A sum of more terms than this would need a longer list.
    static constexpr int MAX_PARTS = 256;

    double parts[MAX_PARTS];  // rising in size
    int count = 0;

    // Returns what was lost when a + b was rounded to `total`.
    static CMST_FN double error_of(double total, double a, double b) {
        return magnitude(a) < magnitude(b) ? a - (total - b) : b - (total - a);
    }
};

}  // namespace CMST_TARGET
