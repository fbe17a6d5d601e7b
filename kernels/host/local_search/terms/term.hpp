// What a tree is charged for. A constraint takes part in the local search by bringing one such term.
#pragma once
#include "../../../random.hpp"
#include "../trial.hpp"

// An amount that depends on the tree: a part of its cost, or by how much it violates a constraint.
class PenaltyTerm {
  public:
    using Random = CMST_TARGET::Random;
    enum Kind { COST, VIOLATED_ARCS, VIOLATED_DEMAND };  // a violation is counted in arcs or in units of demand

    explicit PenaltyTerm(Kind own_kind) : kind(own_kind) {}
    virtual ~PenaltyTerm() = default;

    const Kind kind;

    // The amount for a whole tree. Later calls are about changes to that one.
    virtual double start(const Tree& tree) = 0;

    // By how much the trial changes the amount. A term that is slow to tell may return a lower bound here.
    virtual double quick_change(const Trial& trial) = 0;

    // The true change, given what `quick_change` has just returned. It may stop early with any value above `limit`.
    virtual double exact_change(double quick, double /* limit */) { return quick; }

    // The trial that was last priced is final, and the amount is now this.
    virtual void keep(const Trial&, double /* amount */) {}

    // A node whose move could mend a violation in the branch of one that has just moved, or NO_NODE.
    virtual int node_to_eject(const Tree&, int /* moved */, Random&) const { return NO_NODE; }

  protected:
    // Walks down from a node, and stops at each with a small chance.
    static int random_descendant(const Tree& tree, int node, Random& random) {
        constexpr int STOPPING_ODDS = 6;
        while (tree.nodes[node].child_count && !random.one_in(STOPPING_ODDS)) node = tree.random_child(node, random);
        return node;
    }
};

// A term that adds up over the sources. `Term` gives amount_at(tree, source, its entry).
template <class Term> class SumOverSources : public PenaltyTerm {
  public:
    using PenaltyTerm::PenaltyTerm;

    double start(const Tree& tree) override {
        double amount = 0;
        for (int source = 0; source < int(tree.nodes.size()); ++source)
            amount += term().amount_at(tree, source, tree.nodes[source]);
        return amount;
    }

    double quick_change(const Trial& trial) override {
        double change = 0;
        trial.for_changes([&](int source, const TreeNode& before, const TreeNode& after) {
            change += term().amount_at(trial.tree, source, after) - term().amount_at(trial.tree, source, before);
        });
        return change;
    }

  private:
    const Term& term() const { return static_cast<const Term&>(*this); }
};
