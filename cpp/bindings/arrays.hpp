// What the bindings share. Every call that loops over subjects releases the GIL.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <stdexcept>

#include "bindings/gil.hpp"
#include "core/simd/lanes.hpp"

namespace elrep {

namespace py = pybind11;

using AnyArray = py::array_t<double, 0>;
using Packed = py::array_t<double, py::array::c_style | py::array::forcecast>;
using WithoutGil = py::call_guard<ReleasedGil>;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

inline Strided view(const AnyArray& array) {
  constexpr auto kSize = static_cast<py::ssize_t>(sizeof(double));
  require(array.ndim() >= 1 && array.ndim() <= 3, "an array has too many or too few dimensions");
  require((array.flags() & py::detail::npy_api::NPY_ARRAY_ALIGNED_) != 0, "an array is unaligned");
  const auto extent = [&](int axis) { return axis < array.ndim() ? array.shape(axis) : 1; };
  const auto stride = [&](int axis) {
    return axis < array.ndim() ? array.strides(axis) / kSize : 0;
  };
  return {array.data(), extent(0), extent(1), extent(2), stride(0), stride(1), stride(2)};
}

// A copy of a field of a Python record.
template <class Value>
Value field(const py::object& record, const char* name) {
  return record.attr(name).cast<Value>();
}

void bind_data(py::module_& module);
void bind_model(py::module_& module);
void bind_likelihood(py::module_& module);

}  // namespace elrep
