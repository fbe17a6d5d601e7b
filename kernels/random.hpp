// Random numbers that are the same on every target, which those of <random>'s distributions are not.
#pragma once
#include "common.hpp"

namespace CMST_TARGET {

// The generator SplitMix64 (Steele, Lea and Flood, 2014). Any state is a good seed, and each method makes one draw.
struct Random {
    Bits state;

    // Returns 64 random bits.
    CMST_FN Bits bits() {
        state += 0x9e3779b97f4a7c15ULL;
        Bits mixed = state;
        mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9ULL;
        mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111ebULL;
        return mixed ^ (mixed >> 31);
    }

    // Returns a whole number from 0 to count - 1. Scaling 32 bits to that range needs no division.
    CMST_FN int below(Bits count) {
        const Bits fraction = bits() >> 32;
        return int((fraction * count) >> 32);
    }

    // Returns true with probability 1 / odds.
    CMST_FN bool one_in(int odds) { return below(odds) == 0; }

    // Returns a number above 0 and up to 1.
    CMST_FN double unit() {
        const Bits significand = bits() >> 11;  // the 53 bits that a double holds
        return (double(significand) + 0.5) / double(1ULL << 53);
    }
};

}  // namespace CMST_TARGET
