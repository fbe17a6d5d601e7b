// The support graph of the mean solution, in the form in which separation reads it.
#pragma once
#include "extended_terms.hpp"
#include "mean_solution.hpp"

namespace CMST_TARGET {

// What each node and each link adds to the left side of a cut, for every ratio a/b. Ratio 0 is the plain capacity cut.
//
// A link joins two terminals with weight on an arc between them. A node's term counts all arcs at the node as if they
// entered or left the set. So a set's left side is the sum of its nodes' terms, less the terms of the links inside it.
struct Support {
    // A link as one of its ends sees it.
    struct Link {
        int node;  // the other end
        int row;   // of `link_terms`
    };

    int size;
    int ratio_count;
    int ratio_stride;   // of the rows by ratio, whose padding repeats the last ratio
    float* modulus;     // by ratio, b in the unit of the right sides, which on coarse loads is one of LOAD_PARTS
    float* inverse;     // by ratio, 1 / modulus
    float* node_terms;  // [node][ratio]
    float* link_terms;  // [row][ratio]
    int* link_starts;   // by node, into `links`
    int* link_ends;
    Link* links;  // those of each node by rising other end

    CMST_FN Support(const RenewalTask& task, Arena& arena)
        : size(task.separation.wanted ? int(task.size) : 0),
          ratio_count(int(task.separation.ratio_count)),
          ratio_stride(short_padded(ratio_count)),
          modulus(arena.vector<float>(ratio_stride)),
          inverse(arena.vector<float>(ratio_stride)),
          node_terms(arena.table<float>(size, ratio_stride)),
          link_terms(arena.table<float>(int64(MAX_MEAN_DEGREE) * size / 2, ratio_stride)),
          link_starts(arena.table<int>(size + 2, 1)),
          link_ends(arena.table<int>(size, 1)),
          links(arena.table<Link>(size ? task.mean.max_count : 0, 2)),
          layers(size && ratio_count > 1 ? int(task.separation.load_capacity) + 1 : 1),
          has_parts(task.separation.parts && ratio_count > 1),
          residues(arena.table<float>(has_parts ? size : layers, ratio_stride)),
          entering(arena.table<float>(layers, ratio_stride)),
          leaving(arena.table<float>(layers, ratio_stride)),
          incidences(arena.table<int64>(size ? task.mean.max_count : 0, 2)),
          rows_taken(arena.vector<int>(1)),
          loads(task.separation.loads) {}

    // These three return a row that is indexed by ratio.
    CMST_FN const float* terms_of(int node) const { return node_terms + int64(node) * ratio_stride; }
    CMST_FN const float* terms_of(Link link) const { return link_terms + int64(link.row) * ratio_stride; }
    // A residue is the node's part of a right side: -a times its demand on the grid of loads, mod b.
    CMST_FN const float* residues_of(int node) const {
        const int64 row = has_parts ? node : layer_of(loads[node]);
        return residues + row * ratio_stride;
    }

    // Returns the right side that a cut's record gets for this sum of residues. Rounding it down keeps the cut valid.
    CMST_FN int whole_right_side(int ratio, float right) const {
        return has_parts && ratio ? int(right) / LOAD_PARTS : int(right);
    }

    // Fills all tables from the mean solution. If that has too many links, its lightest pairs are left out.
    CMST_STAGE void build(const Team& team, const Grouping& grouping, const RenewalTask& task,
                          const MeanSolution& mean) const {
        team.each(ratio_stride, [&](int column) { tabulate(task, column); });
        if (has_parts) team.each(size, [&](int node) { tabulate_residues(task, node); });
        double min_weight = MIN_WEIGHT;
        while (list_links(team, grouping, task, mean, min_weight) > double(MAX_MEAN_DEGREE) * size) min_weight *= 2;
        team.once([&] { *rows_taken = 0; });
        team.each(size, [&](int node) { add_up_terms(team, task, mean, node); });
        team.each(size, [&](int node) { copy_rows_from_lower_ends(node); });
    }

  private:
    static constexpr double MIN_WEIGHT = 0.002;  // lighter pairs of the mean solution never count
    static constexpr int MAX_MEAN_DEGREE = 16;   // links at a node, on average

    int layers;
    bool has_parts;     // whether there are extended cuts on coarse loads
    float* residues;    // [load][ratio], or with parts [node][ratio]
    float* entering;    // [load][ratio] the coefficient of an arc that enters the set
    float* leaving;     // [load][ratio] the coefficient of an arc that leaves it
    int64* incidences;  // by node, the mean solution's pairs at it; `link_starts` divides these too
    int* rows_taken;    // of `link_terms`
    const int64* loads;

    // An incidence is one word, so that it sorts by the arc's other end, and then by the index of its pair.
    static CMST_FN int64 incidence(int other_end, int pair) { return (int64(other_end) << 32) | pair; }
    static CMST_FN int other_end_of(int64 incidence) { return int(incidence >> 32); }
    static CMST_FN int pair_of(int64 incidence) { return int(incidence & 0x7fffffff); }

    CMST_FN int layer_of(int64 load) const { return int(lesser<int64>(load, layers - 1)); }

    // Fills one column of the tables that do not depend on the solution.
    CMST_FN void tabulate(const RenewalTask& task, int column) const {
        const int ratio = lesser(column, ratio_count - 1);
        const int a = int(task.separation.ratios[2 * ratio]);
        const int b = int(task.separation.ratios[2 * ratio + 1]);
        modulus[column] = float(has_parts && ratio ? b * LOAD_PARTS : b);
        inverse[column] = 1 / modulus[column];
        const float per_b = 1 / float(b);
        for_extended_terms(a, b, layers, layers - 1, has_parts, [&](int load, ExtendedTerms terms) CMST_LAMBDA {
            const int cell = load * ratio_stride + column;
            // On exact loads a demand's residue is the term of an arc that brings it.
            if (!has_parts) residues[cell] = ratio ? float(terms.entering) : 0;
            entering[cell] = float(terms.entering) * per_b;
            leaving[cell] = float(terms.leaving) * per_b;
        });
    }

    // Fills a node's row of the residues, on coarse loads.
    CMST_FN void tabulate_residues(const RenewalTask& task, int node) const {
        for (int column = 0; column < ratio_stride; ++column) {
            const int ratio = lesser(column, ratio_count - 1);
            const int64 a = task.separation.ratios[2 * ratio];
            const int64 parts_of_b = task.separation.ratios[2 * ratio + 1] * LOAD_PARTS;
            const int64 rest = a * task.separation.parts[node] % parts_of_b;
            residues[int64(node) * ratio_stride + column] = float(rest ? parts_of_b - rest : 0);
        }
    }

    // Lists each node's incidences and links, from the pairs of at least `min_weight`. Returns the sum of the degrees.
    CMST_FN double list_links(const Team& team, const Grouping& grouping, const RenewalTask& task,
                              const MeanSolution& mean, double min_weight) const {
        const auto emit = [&](int tail, auto&& put) {
            for (int pair = mean.starts[tail]; pair < mean.starts[tail + 1]; ++pair) {
                if (task.mean.weights[pair] < min_weight) continue;
                const int head = mean.head_of(task.mean.keys[pair], tail);
                put(head, incidence(tail, pair));
                if (tail) put(tail, incidence(head, pair));
            }
        };
        grouping.group(team, size, emit, size, link_starts, incidences);
        team.each(size, [&](int node) { list_links_of(node); });
        return team.sum(size, [&](int node) { return double(link_ends[node] - link_starts[node]); });
    }

    // Gives the node one link for each terminal among its incidences. The links have no rows yet.
    CMST_FN void list_links_of(int node) const {
        int end = link_starts[node];
        int previous = 0;  // the root, which so gets no link
        for (int i = link_starts[node]; i < link_starts[node + 1]; ++i) {
            const int other = other_end_of(incidences[i]);
            if (other == previous) continue;
            links[end++] = {other, 0};
            previous = other;
        }
        link_ends[node] = end;
    }

    // Writes the node's terms. Each link of which it is the lower end gets a row, and its terms too.
    CMST_STAGE void add_up_terms(const Team& team, const RenewalTask& task, const MeanSolution& mean, int node) const {
        const int ratios = ratio_count;
        float* const node_row = node_terms + int64(node) * ratio_stride;
        along<float>(ratios, [&](auto at) CMST_LAMBDA { at.store(node_row, at.fill(0)); });
        int link = link_starts[node] - 1;
        int previous = 0;
        for (int i = link_starts[node]; i < link_starts[node + 1]; ++i) {
            const int other = other_end_of(incidences[i]);
            const int pair = pair_of(incidences[i]);
            const int first_cell = layer_of(MeanSolution::load_of(task.mean.keys[pair])) * ratio_stride;
            const float weight = float(task.mean.weights[pair]);
            const float* const at_head = entering + first_cell;
            const float* const at_tail = leaving + first_cell;
            const bool is_tail = mean.starts[node] <= pair && pair < mean.starts[node + 1];
            const float* const at_node = is_tail ? at_tail : at_head;
            along<float>(ratios, [&](auto at) CMST_LAMBDA {
                at.store(node_row, at.load(node_row) + at.load(at_node) * weight);
            });

            const bool starts_link = other != previous;
            link += starts_link;  // branch-free
            previous = other;
            if (other < node) continue;
            if (starts_link) links[link].row = team.next(rows_taken);
            float* const link_row = link_terms + int64(links[link].row) * ratio_stride;
            if (starts_link) along<float>(ratios, [&](auto at) CMST_LAMBDA { at.store(link_row, at.fill(0)); });
            along<float>(ratios, [&](auto at) CMST_LAMBDA {
                at.store(link_row, at.load(link_row) + (at.load(at_head) + at.load(at_tail)) * weight);
            });
        }
    }

    // Gives each link of which the node is the higher end the row that the lower end has taken.
    CMST_FN void copy_rows_from_lower_ends(int node) const {
        for (int i = link_starts[node]; i < link_ends[node] && links[i].node < node; ++i) {
            const int lower_end = links[i].node;
            const Link* const its_links = links + link_starts[lower_end];
            const int degree = link_ends[lower_end] - link_starts[lower_end];
            const int back = first_not(degree, [&](int j) { return its_links[j].node < node; });
            links[i].row = its_links[back].row;
        }
    }
};

}  // namespace CMST_TARGET
