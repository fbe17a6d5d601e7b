// Marks a loop that is compiled for each vector level, where the loader can choose. All give the same bits.
#pragma once
#include <cstdint>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__)
#define CMST_WIDE __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define CMST_WIDE
#endif
