// Marks functions that are compiled once for each vector level, so that the loader can choose among the versions.
// All versions give the same bits.
#pragma once
#include <cstdint>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__)
#define CMST_WIDE __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define CMST_WIDE
#endif

// Marks a part of a CMST_WIDE function. Unless it is inlined, it is compiled for the narrowest vectors only.
#define CMST_WIDE_PART __attribute__((always_inline))
