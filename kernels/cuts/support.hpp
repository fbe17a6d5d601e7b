// The mean solution as separation reads it: what each node and each linked pair adds to a cut's left side, by ratio.
#pragma once
#include "mean_solution.hpp"

namespace CMST_TARGET {

struct Support {
    struct Link {
        int node, row;  // of `shared`
    };

    int size, width;  // the ratios; the first is the plain cut's
    float *modulus, *inverse;
    float* own;     // [node][ratio]
    float* shared;  // [row][ratio]
    int *link_starts, *link_ends;
    Link* links;

    CMST_FN Support(const RenewalTask& task, Arena& arena)
        : size(task.separation.wanted ? int(task.size) : 0),
          width(int(task.separation.ratio_count)),
          modulus(arena.vector<float>(width)),
          inverse(arena.vector<float>(width)),
          own(arena.table<float>(size, width)),
          shared(arena.table<float>(int64(MOST_LINKS) * size / 2, width)),
          link_starts(arena.table<int>(size + 2, 1)),
          link_ends(arena.table<int>(size, 1)),
          links(arena.table<Link>(size ? task.mean.max_count : 0, 2)),
          layers(size && width > 1 ? int(task.separation.load_capacity) + 1 : 1),
          rests(arena.table<float>(layers, width)),
          entering(arena.table<float>(layers, width)),
          leaving(arena.table<float>(layers, width)),
          incident(arena.table<int64>(size ? task.mean.max_count : 0, 2)),
          rows_taken(arena.vector<int>(1)),
          loads(task.separation.loads) {}

    // By ratio a/b, the node's part of a right side: -a * its load mod b.
    CMST_FN const float* residues(int node) const { return rests + layer(loads[node]) * width; }

    CMST_STAGE void build(const Team& team, const Grouping& grouping, const RenewalTask& task,
                          const MeanSolution& mean) const {
        team.each(width, [&](int ratio) { tabulate(task, ratio); });
        for (double least = LEAST_WEIGHT;; least *= 2) {
            const auto emit = [&](int tail, auto&& put) {
                for (int pair = mean.starts[tail]; pair < mean.starts[tail + 1]; ++pair) {
                    const int head = int((task.mean.keys[pair] - mean.first_key(tail)) / MeanSolution::ARC_KEYS);
                    if (task.mean.weights[pair] < least) continue;
                    put(head, int64(tail) << 32 | pair);
                    if (tail) put(tail, int64(head) << 32 | pair);
                }
            };
            grouping.group(team, size, emit, size, link_starts, incident);
            team.each(size, [&](int node) { find_links(node); });
            const double count = team.sum(size, [&](int node) { return double(link_ends[node] - link_starts[node]); });
            if (count <= double(MOST_LINKS) * size) break;
        }
        team.once([&] { *rows_taken = 0; });
        team.each(size, [&](int node) { weigh(team, task, mean, node); });
        team.each(size, [&](int node) {
            for (Link* link = links + link_starts[node]; link < links + link_ends[node] && link->node < node; ++link) {
                const Link* const theirs = links + link_starts[link->node];
                const int count = link_ends[link->node] - link_starts[link->node];
                link->row = theirs[first_not(count, [&](int i) { return theirs[i].node < node; })].row;
            }
        });
    }

  private:
    static constexpr double LEAST_WEIGHT = 0.002;
    static constexpr int MOST_LINKS = 16;  // of a node on average; beyond that, light pairs do not count
    int layers;
    float *rests, *entering, *leaving;  // [load][ratio]
    int64* incident;                    // by node, its pairs: the other end, and in the low half the pair's place
    int* rows_taken;
    const int64* loads;

    CMST_FN int layer(int64 load) const { return int(lesser<int64>(load, layers - 1)); }

    CMST_FN void tabulate(const RenewalTask& task, int ratio) const {
        const int a = int(task.separation.ratios[2 * ratio]), b = int(task.separation.ratios[2 * ratio + 1]);
        modulus[ratio] = float(b), inverse[ratio] = 1 / float(b);
        for_rests(a, b, layers, [&](int load, int rest) CMST_LAMBDA {
            const int cell = load * width + ratio;
            rests[cell] = float(rest ? b - rest : 0);
            entering[cell] = ratio ? rests[cell] * inverse[ratio] : 1;
            leaving[cell] = float(rest) * inverse[ratio];
        });
    }

    CMST_FN void find_links(int node) const {
        int end = link_starts[node];
        for (int i = end, last = 0; i < link_starts[node + 1]; ++i)
            if (int(incident[i] >> 32) != last) links[end++] = {last = int(incident[i] >> 32), 0};
        link_ends[node] = end;
    }

    // A link's row is written by its lower end.
    CMST_STAGE void weigh(const Team& team, const RenewalTask& task, const MeanSolution& mean, int node) const {
        const int width = this->width;
        float* __restrict__ const total = own + int64(node) * width;
        for (int r = 0; r < width; ++r) total[r] = 0;
        for (int i = link_starts[node], link = i - 1, last = 0; i < link_starts[node + 1]; ++i) {
            const int other = int(incident[i] >> 32), pair = int(incident[i] & 0x7fffffff);
            const int row = layer(task.mean.keys[pair] % MeanSolution::LOADS) * width;
            const float weight = float(task.mean.weights[pair]);
            const float *const in = entering + row, *const out = leaving + row;
            const float* const mine = mean.starts[node] <= pair && pair < mean.starts[node + 1] ? out : in;
            for (int r = 0; r < width; ++r) total[r] += weight * mine[r];
            const bool fresh = other != last;
            link += fresh, last = other;
            if (other < node) continue;
            if (fresh) links[link].row = team.next(rows_taken);
            float* __restrict__ const both = shared + int64(links[link].row) * width;
            for (int r = 0; fresh && r < width; ++r) both[r] = 0;
            for (int r = 0; r < width; ++r) both[r] += weight * (in[r] + out[r]);
        }
    }
};

}  // namespace CMST_TARGET
