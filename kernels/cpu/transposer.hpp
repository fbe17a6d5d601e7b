// Reads a matrix by columns, a small square at a time.
#pragma once
#include "lanes.hpp"

namespace CMST_TARGET {

// Transposes tiles in the registers. A tile is a piece of a matrix with at most one vector's lanes on each side.
// It is given by its first entry `corner`, and by the `step` in entries from one row of the matrix to the next.
template <class T> struct Transposer {
    using Vector = typename Simd<T>::Vector;
    static constexpr int width = Simd<T>::width;

    // Calls visit(column, entries) for each column of a tile. The lanes past `rows`, which may be 0 or less, hold inf.
    template <class F> static CMST_FN void for_columns(const T* corner, int64 step, int rows, int columns, F& visit) {
        // A root beside a round number of terminals leaves a rim one entry thick, which is not worth shuffling.
        if (rows <= 1) {
            for (int column = 0; column < columns; ++column) {
                visit(column, Simd<T>::load_prefix(corner + column, rows, infinity<T>()));
            }
        } else if (columns == 1) {
            Vector entries = Simd<T>::fill(infinity<T>());
            for (int row = 0; row < rows; ++row) entries[row] = corner[row * step];
            visit(0, entries);
        } else {
            shuffle_columns(corner, step, rows, columns, visit);
        }
    }

    // Writes the first `columns` columns of a block of PADDING rows as rows, `step` entries apart.
    static CMST_FN void store_columns(const T* block, int columns, T* rows, int64 step, int block_width = PADDING) {
        for (int left = 0; left < lesser(columns, block_width); left += width) {
            for (int top = 0; top < PADDING; top += width) {
                const auto store = [&](int i, Vector entries) CMST_LAMBDA {
                    const int column = left + i;
                    if (column < columns) Simd<T>::store(rows + column * step + top, entries);
                };
                shuffle_columns(block + top * block_width + left, block_width, width, width, store);
            }
        }
    }

  private:
    // Does the work of `for_columns` by loading the rows and transposing them.
    template <class F>
    static CMST_FN void shuffle_columns(const T* corner, int64 step, int rows, int columns, F& visit) {
        constexpr int K = width;
        Vector tile[K];
        if (rows == K && columns == K) {
            CMST_EACH_VECTOR tile[k] = Simd<T>::load(corner + k * step);
        } else {
            CMST_EACH_VECTOR {
                if (k < rows) tile[k] = Simd<T>::load_prefix(corner + k * step, columns, infinity<T>());
                else tile[k] = Simd<T>::fill(infinity<T>());
            }
        }
        Simd<T>::transpose(tile);
        CMST_EACH_VECTOR {
            if (k < columns) visit(k, tile[k]);
        }
    }
};

}  // namespace CMST_TARGET
