// Searches for sets that violate capacity cuts and extended capacity cuts, after Uchoa et al. (2008).
//
// A set's left side is a sum over its nodes less a sum over its pairs, for all ratios at once. Sets
// grow from each node along the strongest connection, and a short tabu search improves the best.
#pragma once
#include <algorithm>
#include <cmath>
#include <unordered_set>
#include <utility>
#include <vector>

#include "support.hpp"

struct SetCut {
    std::vector<int> members;  // sorted
    int ratio;                 // index into the ratios; 0 is the plain capacity cut
    int64_t rhs;
    float violation;
};

class Separator {
  public:
    // `active` has the identities of the cuts that are not to be offered again.
    Separator(const Support& given, const std::unordered_set<uint64_t>& active_cuts, uint64_t seed)
        : support(given),
          data(given.data),
          width(given.width),
          random{seed},
          own(given.own.data()),
          shared(given.shared.data()),
          residue(given.residue.data()),
          modulus(given.modulus.data()),
          inverse(given.inverse.data()),
          links(given.links.data()),
          active(active_cuts),
          inside(data.size),
          gain(data.size),
          pull(data.size),
          banned_until(data.size) {}

    // Offers a known cut if it is violated, or with `search` whatever is best near it.
    void start_from(const int* first, const int* last, int ratio, bool search) {
        take(first, last);
        if (search) improve(ratio);
        else offer(ratio, violation(ratio, left_side(ratio)));
    }

    // One set in LONG_EVERY grows to `long_demand`, and the others to `short_demand`.
    void grow_sets(std::vector<int> terminals, int seeds, int most_nodes, int64_t short_demand, int64_t long_demand) {
        seeds = std::min(seeds, int(terminals.size()));
        for (int i = 0; i < seeds; ++i) std::swap(terminals[i], terminals[i + random.below(terminals.size() - i)]);
        for (int i = 0; i < seeds; ++i) grow(terminals[i], most_nodes, i % LONG_EVERY ? short_demand : long_demand);
    }

    std::vector<SetCut> found;

  private:
    using Link = Support::Link;

    // What a set needs to know of itself to give a plain cut's right side.
    struct Packing {
        int64_t demand = 0;
        int over_half = 0, over_third = 0;
    };

    const Support& support;
    Support::Data data;
    int width;
    Random random;
    const float *own, *shared, *residue, *modulus, *inverse;
    const std::vector<Link>* links;
    const std::unordered_set<uint64_t>& active;
    std::unordered_set<uint64_t> seen, searched;
    // The set at hand.
    std::vector<int> members;
    std::vector<char> inside;
    std::vector<float> gain, pull;
    std::vector<int> banned_until;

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
        return support.rest_of(r, -load);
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

    uint64_t identity(int ratio) const { return support.identity(members.begin(), members.end(), ratio); }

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
        if (amount <= 0 || active.count(identity(ratio)) || !seen.insert(identity(ratio)).second) return;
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
