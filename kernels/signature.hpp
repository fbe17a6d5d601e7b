// Hashes of sets of nodes, after Zobrist (1970).
#pragma once
#include "random.hpp"

namespace CMST_TARGET {

// A node's fixed random word. A set's hash is the exclusive or of its nodes' signatures, so that one operation adds or
// drops a node.
CMST_FN Bits signature_of(int node) { return Random{Bits(node)}.bits(); }

}  // namespace CMST_TARGET
