// Finds violated capacity cuts and extended capacity cuts, after Uchoa et al. (2008).
//
// A set's left side is a sum over its nodes less a sum over its pairs, for all ratios at once. Sets
// grow from each node along the strongest connection, and a short tabu search improves the best.
#pragma once
#include <algorithm>
#include <cmath>
#include <numeric>
#include <unordered_map>
#include <unordered_set>
#include <utility>
#include <vector>

#include "random.hpp"

struct SetCut {
    std::vector<int> members;  // sorted
    int ratio;                 // index into the ratios; 0 is the plain capacity cut
    int64_t rhs;
    float violation;
};

// The mean of a relaxation's solutions: weights on (arc, load) pairs.
struct Primal {
    const int64_t *tails, *heads, *loads;
    const double* weights;
    size_t count;
};

// The most violated first, passing over sets that nearly repeat a better one.
inline std::vector<SetCut> best_cuts(std::vector<SetCut> found, int size, size_t count, float least, double size_bias) {
    constexpr double ALIKE = 0.85;  // of two sets' union, for their intersection
    std::vector<std::pair<float, int>> ranks;
    for (const SetCut& cut : found)
        ranks.push_back(
            {-cut.violation / float(1 + size_bias * std::sqrt(double(cut.members.size()))), int(ranks.size())});
    std::sort(ranks.begin(), ranks.end());
    std::vector<SetCut> chosen;
    std::vector<std::vector<int>> holders(size);
    std::vector<int> common, touched;
    for (size_t rank = 0; rank < ranks.size() && chosen.size() < count; ++rank) {
        SetCut& cut = found[ranks[rank].second];
        if (cut.violation < least) continue;
        for (int node : cut.members)
            for (int other : holders[node])
                if (!common[other]++) touched.push_back(other);
        bool repeats = false;
        for (int other : touched) {
            const int both = std::exchange(common[other], 0);
            const int either = int(cut.members.size() + chosen[other].members.size()) - both;
            repeats |= both == either || (cut.ratio == chosen[other].ratio && both > ALIKE * either);
        }
        touched.clear();
        if (repeats) continue;
        for (int node : cut.members) holders[node].push_back(int(chosen.size()));
        chosen.push_back(std::move(cut)), common.push_back(0);
    }
    return chosen;
}

class Separator {
  public:
    struct Data {
        int size;
        const int64_t* demands;  // as given, for the plain cuts
        int64_t capacity;
        const int64_t* loads;   // the demands in the relaxation's unit
        const int64_t* ratios;  // (a, b) pairs, led by (0, 1)
        int ratio_count;
    };

    Separator(const Data& given, const Primal& primal, uint64_t seed)
        : data(given),
          size(given.size),
          width(given.ratio_count),
          random{seed},
          own(size_t(size) * width),
          links(size),
          residue(size_t(size) * width),
          modulus(width),
          inverse(width),
          signature(size),
          inside(size),
          gain(size),
          pull(size),
          banned_until(size) {
        for (int r = 0; r < width; ++r) modulus[r] = float(denominator(r)), inverse[r] = 1 / modulus[r];
        for (int node = 0; node < size; ++node) {
            signature[node] = random.bits();
            for (int r = 1; r < width; ++r) residue[node * width + r] = float(rest_of(r, -data.loads[node]));
        }
        read_primal(primal);
    }

    void exclude(const int* first, const int* last, int ratio) {
        take(first, last);
        seen.insert(identity(ratio));
    }

    // Offers a known cut if it is violated, or with `search` whatever is best near it.
    void start_from(const int* first, const int* last, int ratio, bool search) {
        take(first, last);
        if (search) improve(ratio);
        else offer(ratio, violation(ratio, left_side(ratio)));
    }

    // One set in LONG_EVERY grows to `long_demand`, and the others to `short_demand`.
    void grow_sets(int seeds, int most_nodes, int64_t short_demand, int64_t long_demand) {
        std::vector<int> terminals(size - 1);
        std::iota(terminals.begin(), terminals.end(), 1);
        seeds = std::min(seeds, size - 1);
        for (int i = 0; i < seeds; ++i) std::swap(terminals[i], terminals[i + random.below(size - 1 - i)]);
        for (int i = 0; i < seeds; ++i) grow(terminals[i], most_nodes, i % LONG_EVERY ? short_demand : long_demand);
    }

    std::vector<SetCut> found;

  private:
    struct Link {
        int node, row;
    };

    // What a set needs to know of itself to give a plain cut's right side.
    struct Packing {
        int64_t demand = 0;
        int over_half = 0, over_third = 0;
    };

    Data data;
    int size, width;
    Random random;
    std::vector<float> own, shared;  // [node][ratio] and [pair][ratio]
    std::vector<std::vector<Link>> links;
    std::vector<float> residue, modulus, inverse;
    std::vector<uint64_t> signature;
    std::unordered_set<uint64_t> seen, searched;
    // The set at hand.
    std::vector<int> members;
    std::vector<char> inside;
    std::vector<float> gain, pull;
    std::vector<int> banned_until;

    int64_t denominator(int r) const { return data.ratios[2 * r + 1]; }
    int64_t rest_of(int r, int64_t load) const {
        const int64_t rest = data.ratios[2 * r] * load % denominator(r);
        return rest < 0 ? rest + denominator(r) : rest;
    }

    void read_primal(const Primal& primal) {
        std::unordered_map<int, std::vector<float>> coefficients;  // by load: entering, then leaving
        for (size_t i = 0; i < primal.count; ++i) {
            const int head = int(primal.heads[i]), tail = int(primal.tails[i]),
                      load = width > 1 ? int(primal.loads[i]) : 0;
            const float weight = float(primal.weights[i]);
            if (weight < 0.002f) continue;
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

    Packing with(Packing packing, int node, int sign) const {
        const int64_t demand = data.demands[node];
        return {packing.demand + sign * demand, packing.over_half + sign * (2 * demand > data.capacity),
                packing.over_third + sign * (3 * demand > data.capacity)};
    }

    int64_t bins(const Packing& packing) const {
        const int64_t by_volume = int64_t(std::ceil(double(packing.demand) / double(data.capacity)));
        return std::max<int64_t>({1, by_volume, packing.over_half, (packing.over_third + 1) / 2});
    }

    Packing packing_of_members() const {
        Packing packing;
        for (int node : members) packing = with(packing, node, 1);
        return packing;
    }

    int64_t right_side(int r) const {
        if (r == 0) return bins(packing_of_members());
        int64_t load = 0;
        for (int node : members) load += data.loads[node];
        return rest_of(r, -load);
    }

    float left_side(int r) const {
        float total = 0;
        for (int node : members) {
            total += own[node * width + r];
            for (const Link& link : links[node]) total -= 0.5f * float(inside[link.node]) * shared[link.row + r];
        }
        return total;
    }

    float violation(int r, float left) const { return float(right_side(r)) * inverse[r] - left; }

    uint64_t identity(int ratio) const {
        uint64_t hash = uint64_t(ratio) * 0x9e3779b97f4a7c15ULL;
        for (int node : members) hash ^= signature[node];
        return hash;
    }

    void clear() {
        for (int node : members) inside[node] = 0;
        members.clear();
    }

    void flip(int node) {
        inside[node] ^= 1;
        if (inside[node]) members.push_back(node);
        else members.erase(std::find(members.begin(), members.end(), node));
    }

    void take(const int* first, const int* last) {
        clear();
        std::for_each(first, last, [&](int node) { flip(node); });
    }

    void offer(int ratio, float amount) {
        if (amount <= 0 || !seen.insert(identity(ratio)).second) return;
        found.push_back({members, ratio, right_side(ratio), amount});
        std::sort(found.back().members.begin(), found.back().members.end());
    }

    void grow(int seed, int most_nodes, int64_t most_demand) {
        struct Peak {
            float violation = -0.3f;
            int ratio = -1, length = 0;
        };
        Peak peaks[32];  // the best prefix of each size class
        std::vector<float> left(width), right(width), amount(width);
        std::vector<int> frontier;
        Packing packing;
        clear();
        for (int node = seed, length = 1;; ++length) {
            for (int r = 0; r < width; ++r) left[r] += own[node * width + r];
            for (const Link& link : links[node]) {
                const float* pair = &shared[link.row];
                if (inside[link.node]) {
                    for (int r = 0; r < width; ++r) left[r] -= pair[r];
                } else {
                    if (pull[link.node] == 0) frontier.push_back(link.node);
                    pull[link.node] += pair[0] * float(0.8 + 0.4 * random.unit());
                }
            }
            flip(node);
            packing = with(packing, node, 1);
            Peak& peak = peaks[(31 - __builtin_clz(unsigned(length * length + 15))) / 2];
            int better = 0;
            for (int r = 0; r < width; ++r) {
                const float sum = right[r] + residue[node * width + r];
                right[r] = sum - (sum >= modulus[r] ? modulus[r] : 0);
                amount[r] = right[r] * inverse[r] - left[r];
                better |= amount[r] > peak.violation;
            }
            amount[0] = float(bins(packing)) - left[0];
            if (better || amount[0] > peak.violation) {
                const auto best = std::max_element(amount.begin(), amount.end());
                peak = {*best, int(best - amount.begin()), length};
            }
            if (frontier.empty() || length == most_nodes || packing.demand >= most_demand) break;
            const auto next =
                std::max_element(frontier.begin(), frontier.end(), [&](int a, int b) { return pull[a] < pull[b]; });
            node = *next;
            *next = frontier.back();
            frontier.pop_back();
        }
        const std::vector<int> order = members;
        for (int node : order) pull[node] = 0;
        for (int node : frontier) pull[node] = 0;
        for (const Peak& peak : peaks) {
            if (peak.ratio < 0) continue;
            clear();
            for (int i = 0; i < peak.length; ++i) flip(order[i]);
            improve(peak.ratio);
        }
    }

    // Tabu search that adds or drops one node at a time.
    void improve(int r) {
        if (!searched.insert(identity(r)).second) return;
        std::vector<int> near, flips;
        const auto reach = [&](int node) {
            if (!banned_until[node]) banned_until[node] = -1, gain[node] = own[node * width + r], near.push_back(node);
        };
        const auto spread = [&](int node, float sign) {
            for (const Link& link : links[node]) reach(link.node), gain[link.node] -= sign * shared[link.row + r];
        };
        float left = 0;
        for (int node : members) reach(node), left += gain[node], spread(node, 1);
        Packing packing = packing_of_members();
        float right = float(right_side(r)), best = right * inverse[r] - left;
        const auto right_after = [&](int node, int sign) {
            if (r == 0) return float(bins(with(packing, node, sign)));
            const float sum = right + float(sign) * residue[node * width + r];
            return sum - float(int(sum >= modulus[r]) - int(sum < 0)) * modulus[r];
        };
        size_t best_flips = 0;
        for (int step = 1; flips.size() < best_flips + PATIENCE; ++step) {
            int chosen = 0;
            float chosen_amount = -2;
            for (int node : near) {
                const int sign = 1 - 2 * inside[node];
                const float amount = right_after(node, sign) * inverse[r] - (left + float(sign) * gain[node]);
                if (amount > chosen_amount && banned_until[node] < step && int(members.size()) + sign > 0)
                    chosen = node, chosen_amount = amount;
            }
            if (!chosen) break;
            const int sign = 1 - 2 * inside[chosen];
            right = right_after(chosen, sign);
            left += float(sign) * gain[chosen];
            packing = with(packing, chosen, sign);
            flip(chosen), spread(chosen, float(sign));
            flips.push_back(chosen);
            banned_until[chosen] = step + PATIENCE;
            if (chosen_amount > best + 1e-4f) best = chosen_amount, best_flips = flips.size();
        }
        for (; flips.size() > best_flips; flips.pop_back()) flip(flips.back());
        for (int node : near) banned_until[node] = 0;
        offer(r, best);
    }

    static constexpr int PATIENCE = 4, LONG_EVERY = 4;
};
