// One round of separation: searches in districts of the network, and the choice among what they find.
#pragma once
#include "../cpu/runner.hpp"
#include "separator.hpp"

struct Effort {
    int seeds, most_nodes;
    int64_t short_demand, long_demand;
    int revisit_every;  // of the active cuts, for a search nearby
    size_t count;
    float least;
    double size_bias;
    int districts, threads;  // only the first changes the result
};

struct KnownSet {
    const int *first, *last;
    int ratio;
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

inline std::vector<SetCut> separate(const Support::Data& data, const Primal& primal,
                                    const std::vector<KnownSet>& active, const std::vector<KnownSet>& pool,
                                    const Effort& effort, uint64_t seed) {
    Random random{seed};
    const Support support(data, primal, random);
    std::unordered_set<uint64_t> identities;
    for (const KnownSet& set : active) identities.insert(support.identity(set.first, set.last, set.ratio));
    const std::vector<int> district_of = support.districts(effort.districts);
    std::vector<std::vector<SetCut>> found(effort.districts);
    share_out(effort.districts, effort.threads, [&](int district) {
        Separator separator(support, identities, Random{random.state + district}.bits());
        for (const KnownSet& set : pool)
            if (district_of[*set.first] == district) separator.start_from(set.first, set.last, set.ratio, false);
        for (size_t cut = Random{seed}.below(effort.revisit_every); cut < active.size(); cut += effort.revisit_every) {
            const KnownSet& set = active[cut];
            if (district_of[*set.first] == district && set.last - set.first <= effort.most_nodes)
                separator.start_from(set.first, set.last, set.ratio, true);
        }
        std::vector<int> terminals;
        for (int node = 1; node < data.size; ++node)
            if (district_of[node] == district) terminals.push_back(node);
        separator.grow_sets(std::move(terminals), effort.seeds / effort.districts, effort.most_nodes,
                            effort.short_demand, effort.long_demand);
        found[district] = std::move(separator.found);
    });
    for (auto more = found.begin() + 1; more != found.end(); ++more)
        std::move(more->begin(), more->end(), std::back_inserter(found[0]));
    return best_cuts(std::move(found[0]), data.size, effort.count, effort.least, effort.size_bias);
}
