// An averaged solution as separation reads it: what each node and each linked pair adds to a cut's left side.
#pragma once
#include <algorithm>
#include <unordered_map>
#include <vector>

#include "random.hpp"

// The mean of a relaxation's solutions: weights on (arc, load) pairs.
struct Primal {
    const int64_t *tails, *heads, *loads;
    const double* weights;
    size_t count;
};

struct Support {
    struct Data {
        int size;
        const int64_t* demands;  // as given, for the plain cuts
        int64_t capacity;
        const int64_t* loads;   // the demands in the relaxation's unit
        const int64_t* ratios;  // (a, b) pairs, led by (0, 1)
        int ratio_count;
    };
    struct Link {
        int node, row;
    };

    Data data;
    int width;
    std::vector<float> own, shared;  // [node][ratio] and [pair][ratio]
    std::vector<std::vector<Link>> links;
    std::vector<float> residue, modulus, inverse;
    std::vector<uint64_t> signature;

    Support(const Data& given, const Primal& primal, Random& random)
        : data(given),
          width(given.ratio_count),
          own(size_t(data.size) * width),
          links(data.size),
          residue(size_t(data.size) * width),
          modulus(width),
          inverse(width),
          signature(data.size) {
        for (int r = 0; r < width; ++r) modulus[r] = float(denominator(r)), inverse[r] = 1 / modulus[r];
        for (int node = 0; node < data.size; ++node) {
            signature[node] = random.bits();
            for (int r = 1; r < width; ++r) residue[node * width + r] = float(rest_of(r, -data.loads[node]));
        }
        read_primal(primal);
    }

    template <class Nodes> uint64_t identity(Nodes first, Nodes last, int ratio) const {
        uint64_t hash = uint64_t(ratio) * 0x9e3779b97f4a7c15ULL;
        for (; first != last; ++first) hash ^= signature[*first];
        return hash;
    }

    // By node, one of `count` districts of equal size, which mostly keep linked nodes together.
    std::vector<int> districts(int count) const {
        std::vector<int> district(data.size, -1), stack;
        int64_t reached = 0;
        for (int start = 1; start < data.size; ++start)
            for (stack.push_back(start); !stack.empty();) {
                const int node = stack.back();
                stack.pop_back();
                if (district[node] >= 0) continue;
                district[node] = int(reached++ * count / data.size);
                for (const Link& link : links[node]) stack.push_back(link.node);
            }
        return district;
    }

    int64_t denominator(int r) const { return data.ratios[2 * r + 1]; }
    int64_t rest_of(int r, int64_t load) const {
        const int64_t rest = data.ratios[2 * r] * load % denominator(r);
        return rest < 0 ? rest + denominator(r) : rest;
    }

  private:
    static constexpr float LEAST_WEIGHT = 0.002f;

    void read_primal(const Primal& primal) {
        std::unordered_map<int, std::vector<float>> coefficients;  // by load: entering, then leaving
        for (size_t i = 0; i < primal.count; ++i) {
            const int head = int(primal.heads[i]), tail = int(primal.tails[i]),
                      load = width > 1 ? int(primal.loads[i]) : 0;
            const float weight = float(primal.weights[i]);
            if (weight < LEAST_WEIGHT) continue;
            auto& table = coefficients[load];
            if (table.empty()) {
                table.resize(2 * width);
                table[0] = 1;
                for (int r = 1; r < width; ++r)
                    table[r] = float(rest_of(r, -load)) * inverse[r],
                    table[width + r] = float(rest_of(r, load)) * inverse[r];
            }
            for (int r = 0; r < width; ++r) own[head * width + r] += weight * table[r];
            if (!tail) continue;
            for (int r = 0; r < width; ++r) own[tail * width + r] += weight * table[width + r];
            auto link = std::find_if(links[head].begin(), links[head].end(), [&](Link& at) { return at.node == tail; });
            if (link == links[head].end()) {
                links[tail].push_back({head, int(shared.size())});
                link = links[head].insert(link, {tail, int(shared.size())});
                shared.resize(shared.size() + width);
            }
            for (int r = 0; r < width; ++r) shared[link->row + r] += weight * (table[r] + table[width + r]);
        }
    }
};
