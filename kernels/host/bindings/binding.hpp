// What all parts of the extension module share: how arrays pass between Python and the host's loops.
#pragma once
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

namespace nb = nanobind;

// A contiguous array that a function only reads. Unless its argument is marked `noconvert`, an array of another type or
// layout is converted to a copy, which lives only as long as the call.
template <class T, int dimensions>
using Input = nb::ndarray<const T, nb::ndim<dimensions>, nb::c_contig, nb::device::cpu>;

// A contiguous array that a function may write to.
template <class T, int dimensions> using Writable = nb::ndarray<T, nb::ndim<dimensions>, nb::c_contig, nb::device::cpu>;

// The bytes of some of the kernels' records, by [record][byte].
using RecordBytes = Writable<uint8_t, 2>;

// Lets other Python threads run while it is in scope. No Python object may be touched meanwhile.
using Unlocked = nb::gil_scoped_release;

// Returns a flat NumPy array that takes over the vector's memory, with no copy.
template <class T> auto to_array(std::vector<T> values) {
    auto* kept = new std::vector<T>(std::move(values));
    kept->reserve(1);  // so that even an empty array has an address
    nb::capsule owner(kept, [](void* vector) noexcept { delete static_cast<std::vector<T>*>(vector); });
    return nb::ndarray<nb::numpy, T, nb::ndim<1>>(kept->data(), {kept->size()}, owner);
}

// Each of these adds one part to the module, from the source file of the same name.
void bind_columns(nb::module_& module);
void bind_local_search(nb::module_& module);
