// SplitMix64 (Steele, Lea and Flood, 2014). Unlike <random>'s distributions, it is the same everywhere.
#pragma once
#include <cstdint>

struct Random {
    uint64_t state;

    uint64_t bits() {
        uint64_t z = state += 0x9e3779b97f4a7c15ULL;
        z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL;
        z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL;
        return z ^ (z >> 31);
    }
    int below(size_t count) { return int(((bits() >> 32) * count) >> 32); }
    double unit() { return (double(bits() >> 11) + 0.5) / double(1ULL << 53); }
};
