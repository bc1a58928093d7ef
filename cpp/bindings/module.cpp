// Arrays in and out of the core. Every call that loops over subjects releases the GIL.
#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <stdexcept>
#include <string>

#include "core/data/rows.hpp"
#include "core/likelihood/influence.hpp"
#include "core/likelihood/multiplier.hpp"
#include "core/simd/parallel.hpp"

namespace py = pybind11;

namespace elrep {
namespace {

using AnyArray = py::array_t<double, 0>;
using Packed = py::array_t<double, py::array::c_style | py::array::forcecast>;
using WithoutGil = py::call_guard<py::gil_scoped_release>;

void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

Strided view(const AnyArray& array) {
  constexpr auto kSize = static_cast<py::ssize_t>(sizeof(double));
  require(array.ndim() >= 1 && array.ndim() <= 3, "an array has too many or too few dimensions");
  require((array.flags() & py::detail::npy_api::NPY_ARRAY_ALIGNED_) != 0, "an array is unaligned");
  const auto extent = [&](int axis) { return axis < array.ndim() ? array.shape(axis) : 1; };
  const auto stride = [&](int axis) {
    return axis < array.ndim() ? array.strides(axis) / kSize : 0;
  };
  return {array.data(), extent(0), extent(1), extent(2), stride(0), stride(1), stride(2)};
}

void check_signals() {
  const py::gil_scoped_acquire gil;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

py::tuple run_newton(const Source& source, const std::vector<NewtonStart>& starts,
                     const NewtonOptions& options) {
  const Index count = static_cast<Index>(starts.size()), q = source.q, p = source.p;
  Packed statistic(count), decrement(count), lambda({count, q}), gradient({count, p});
  Packed hessian({count, p, p}), inverse({count, p, p}), slope({count, q, p});
  py::array_t<std::int8_t> status(count);
  std::vector<NewtonResult> results;
  results.reserve(count);
  for (Index i = 0; i < count; ++i) {
    results.push_back({statistic.mutable_data() + i, decrement.mutable_data() + i,
                       lambda.mutable_data() + (i * q), gradient.mutable_data() + (i * p),
                       hessian.mutable_data() + (i * p * p), inverse.mutable_data() + (i * p * p),
                       slope.mutable_data() + (i * q * p), status.mutable_data() + i});
  }
  Index passes = 0;
  {
    const py::gil_scoped_release released;
    passes = solve_multipliers(source, starts, options, results);
  }
  return py::make_tuple(statistic, decrement, lambda, gradient, hessian, inverse, slope, status,
                        passes);
}

bool has_shape(const Packed& array, Index rows, Index columns) {
  return array.ndim() == 2 && array.shape(0) == rows && array.shape(1) == columns;
}

py::tuple solve_model(const Moments& moments, const Packed& beta, const Packed& lambda,
                      double tolerance, double adjustment, const std::optional<Packed>& ceilings,
                      const std::optional<Packed>& counts, const std::optional<Matrix>& curvature,
                      int threads) {
  const Index count = beta.ndim() == 2 ? beta.shape(0) : 0, q = moments.q(), p = moments.p();
  const Index n = moments.panel().subjects();
  require(has_shape(beta, count, p) && has_shape(lambda, count, q) &&
              (!ceilings || ceilings->size() == count) &&
              (!counts || has_shape(*counts, count, n)) &&
              (!curvature || (curvature->rows() == q + p && curvature->cols() == q + p)),
          "the points do not match the moments");
  std::vector<NewtonStart> starts(count);
  for (Index i = 0; i < count; ++i) {
    starts[i].point = {beta.data() + (i * p), lambda.data() + (i * q),
                       counts ? counts->data() + (i * n) : nullptr};
    if (ceilings) starts[i].ceiling = ceilings->data()[i];
  }
  return run_newton(ModelSource(moments, adjustment, threads), starts,
                    {tolerance, curvature ? &*curvature : nullptr});
}

std::pair<Vector, Matrix> derivatives(const Source& source, const Vector& beta,
                                      const Vector& lambda) {
  require(beta.size() == source.p && lambda.size() == source.q, "the point has the wrong length");
  Sums sums = std::move(source.evaluate({{beta.data(), lambda.data()}})[0]);
  return {std::move(sums.gradient), std::move(sums.curvature)};
}

Strided matrix_view(const AnyArray& array) {
  require(array.ndim() == 2 && array.size() > 0, "the moments must be a matrix");
  return view(array);
}

void bind_rows(py::module_& module) {
  module.def("all_finite", [](const AnyArray& values, int threads) {
    const Strided strided = view(values);
    const py::gil_scoped_release released;
    return all_finite(strided, threads);
  });
  module.def("runs_of_sorted", &runs_of_sorted, WithoutGil());
  module.def("counting_order", &counting_order, WithoutGil());

  py::class_<Panel, std::shared_ptr<Panel>>(module, "Panel", py::module_local())
      .def(py::init([](const AnyArray& exact, const AnyArray& readings, const AnyArray& response,
                       const AnyArray& shifters, Indices starts, Indices order, Vector origin,
                       bool incomplete, int threads) {
        require(exact.ndim() == 2 && readings.ndim() == 3 && response.ndim() == 1 &&
                    shifters.ndim() == 2,
                "the panel's arrays have the wrong dimensions");
        const PanelInput input{view(exact),       view(readings),    view(response),
                               view(shifters),    std::move(starts), std::move(order),
                               std::move(origin), incomplete};
        const py::gil_scoped_release released;
        return std::make_shared<Panel>(input, threads);
      }))
      .def("gram", &Panel::gram)
      .def("transform", &Panel::transform, WithoutGil())
      .def("unpack", &Panel::unpack, WithoutGil());

  py::class_<Correlation, std::shared_ptr<Correlation>>(module, "Correlation", py::module_local())
      .def(py::init([](std::shared_ptr<Panel> panel, int structure,
                       const Eigen::Ref<const Vector>& timing, Indices patterns, int threads) {
        require(panel && structure >= 0 && structure <= static_cast<int>(Structure::kUnstructured),
                "no such structure");
        const py::gil_scoped_release released;
        return std::make_shared<Correlation>(std::move(panel), static_cast<Structure>(structure),
                                             timing, std::move(patterns), threads);
      }))
      .def("apply_inverse", &Correlation::apply_inverse, WithoutGil())
      .def("set_rho", &Correlation::set_rho)
      .def("set_inverses", &Correlation::set_inverses);
}

void bind_moments(py::module_& module) {
  py::class_<Moments>(module, "Moments", py::module_local())
      .def(py::init([](std::shared_ptr<Correlation> correlation, int instruments, bool center,
                       Vector mean_weights, Matrix pair_weights, Matrix directions,
                       Index first_contrast, bool totals_only) {
        require(
            correlation && instruments >= 0 && instruments <= static_cast<int>(Instruments::kEach),
            "no such instruments");
        return std::make_unique<Moments>(
            std::move(correlation),
            Recipe{static_cast<Instruments>(instruments), center, std::move(mean_weights),
                   std::move(pair_weights), std::move(directions), first_contrast},
            totals_only);
      }))
      .def("update", &Moments::update, WithoutGil())
      .def("select", &Moments::select)
      .def("totals", &Moments::totals)
      .def("residual_sums", &Moments::residual_sums, WithoutGil())
      .def("solve", &solve_model)
      .def(
          "derivatives",
          [](const Moments& moments, const Vector& beta, const Vector& lambda, double adjustment,
             int threads) {
            return derivatives(ModelSource(moments, adjustment, threads), beta, lambda);
          },
          WithoutGil())
      .def("products", &subject_products, WithoutGil())
      .def("weights", &subject_weights, WithoutGil())
      .def("influences", &influences, WithoutGil())
      .def("deletions", &deletions, WithoutGil());

  module.def("matrix_derivatives", [](const AnyArray& moments, const Vector& lambda, int threads) {
    const MatrixSource source(matrix_view(moments), nullptr, threads);
    const py::gil_scoped_release released;
    return derivatives(source, Vector(), lambda);
  });
  module.def("solve_matrix", [](const AnyArray& moments, const Vector& lambda, double tolerance,
                                int threads) {
    const Strided matrix = matrix_view(moments);
    require(lambda.size() == matrix.columns, "the start does not match the moments");
    Packed weights(matrix.rows);
    const py::tuple solution = run_newton(MatrixSource(matrix, weights.mutable_data(), threads),
                                          {{{nullptr, lambda.data()}}}, {tolerance});
    return py::make_tuple(solution, weights);
  });
}

}  // namespace
}  // namespace elrep

PYBIND11_MODULE(ELREP_MODULE, module) {
  elrep::set_interrupt_check(elrep::check_signals);
  elrep::bind_rows(module);
  elrep::bind_moments(module);
  module.def("thread_count", &elrep::thread_count);
  module.attr("instructions") = std::string(Eigen::SimdInstructionSetsInUse());
#ifdef _OPENMP
  module.attr("openmp") = true;
#else
  module.attr("openmp") = false;
#endif
}
