// SplitMix64 (Steele, Lea and Flood, 2014). Unlike <random>'s distributions, it is the same everywhere.
#pragma once
#include "common.hpp"

namespace CMST_TARGET {

struct Random {
    Bits state;

    CMST_FN Bits bits() {
        Bits z = state += 0x9e3779b97f4a7c15ULL;
        z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL;
        z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL;
        return z ^ (z >> 31);
    }
    CMST_FN int below(Bits count) { return int(((bits() >> 32) * count) >> 32); }
    CMST_FN bool one_in(int odds) { return below(odds) == 0; }
    CMST_FN double unit() { return (double(bits() >> 11) + 0.5) / double(1ULL << 53); }
};

}  // namespace CMST_TARGET
