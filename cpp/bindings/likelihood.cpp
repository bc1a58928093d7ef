#include "bindings/arrays.hpp"
#include "core/likelihood/influence.hpp"
#include "core/likelihood/multiplier.hpp"
#include "core/likelihood/profile_step.hpp"
#include "core/likelihood/ray_walks.hpp"

namespace elrep {
namespace {

py::dict run_newton(const Source& source, const std::vector<NewtonStart>& starts,
                    double tolerance) {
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
  {
    const ReleasedGil released;
    solve_multipliers(source, starts, tolerance, results);
  }
  return py::dict(py::arg("statistic") = statistic, py::arg("decrement") = decrement,
                  py::arg("multiplier") = lambda, py::arg("gradient") = gradient,
                  py::arg("hessian") = hessian, py::arg("inverse") = inverse,
                  py::arg("slope") = slope, py::arg("status") = status);
}

bool has_shape(const Packed& array, Index rows, Index columns) {
  return array.ndim() == 2 && array.shape(0) == rows && array.shape(1) == columns;
}

py::dict solve_model(const Equations& equations, const Packed& beta, const Packed& lambda,
                     double tolerance, double adjustment, const std::optional<Packed>& ceilings,
                     const std::optional<Packed>& counts, int threads) {
  const Index count = beta.ndim() == 2 ? beta.shape(0) : 0, q = equations.q(), p = equations.p();
  const Index n = equations.panel().subjects();
  require(has_shape(beta, count, p) && has_shape(lambda, count, q) &&
              (!ceilings || ceilings->size() == count) && (!counts || has_shape(*counts, count, n)),
          "the points do not match the moments");
  std::vector<NewtonStart> starts(count);
  for (Index i = 0; i < count; ++i) {
    starts[i].point = {beta.data() + (i * p), lambda.data() + (i * q),
                       counts ? counts->data() + (i * n) : nullptr};
    if (ceilings) starts[i].ceiling = ceilings->data()[i];
  }
  return run_newton(ModelSource(equations, adjustment, threads), starts, tolerance);
}

Sums sums_at(const Source& source, const Vector& beta, const Vector& lambda) {
  require(beta.size() == source.p && lambda.size() == source.q, "the point has the wrong length");
  return std::move(source.evaluate({{beta.data(), lambda.data()}})[0]);
}

// The fields of a batch of solutions that make each one's Quadratic.
class Quadratics {
 public:
  explicit Quadratics(const py::object& points)
      : statistic_(field<Packed>(points, "statistic")),
        gradient_(field<Packed>(points, "gradient")),
        hessian_(field<Packed>(points, "hessian")),
        inverse_(field<Packed>(points, "inverse")) {}

  [[nodiscard]] Quadratic at(Index index, Index p) const {
    const Index end = index + 1;
    require(statistic_.size() >= end && gradient_.size() >= end * p &&
                hessian_.size() >= end * p * p && inverse_.size() >= end * p * p,
            "the points do not match the rays");
    return {statistic_.data()[index],
            {gradient_.data() + (index * p), p},
            {hessian_.data() + (index * p * p), p, p},
            {inverse_.data() + (index * p * p), p, p}};
  }

 private:
  Packed statistic_, gradient_, hessian_, inverse_;
};

py::dict profile_steps(const py::object& points, const py::object& best, const Packed& rays,
                       const Packed& cutoffs, const std::optional<Packed>& farthest) {
  const Index count = cutoffs.size();
  require(rays.ndim() == 3 && rays.shape(0) == count && rays.size() >= count &&
              (!farthest || farthest->size() == count),
          "the rays do not match the cut-offs");
  const Index k = rays.shape(1), p = rays.shape(2);
  const Quadratics here(points), fit(best);
  Packed change({count, p}), excess(count), fall(count), advance(count);
  py::array_t<bool> usable(count);
  for (Index i = 0; i < count; ++i) {
    const ProfileStep step = profile_step(
        here.at(i, p), fit.at(0, p), Eigen::Map<const RowMatrix>(rays.data() + (i * k * p), k, p),
        cutoffs.data()[i], farthest ? farthest->data()[i] : HUGE_VAL);
    std::copy_n(step.change.data(), p, change.mutable_data() + (i * p));
    excess.mutable_data()[i] = step.excess;
    fall.mutable_data()[i] = step.fall;
    advance.mutable_data()[i] = step.advance;
    usable.mutable_data()[i] = step.usable;
  }
  return py::dict(py::arg("change") = change, py::arg("excess") = excess, py::arg("fall") = fall,
                  py::arg("advance") = advance, py::arg("usable") = usable);
}

// `limits` has each goal's cutoff, farthest and enough; the result, the fields of its Arrival.
RowMatrix walk_model(const Equations& equations, double adjustment, const py::object& best,
                     Matrix curvature, const Packed& rays, const Packed& limits, double stride,
                     const py::function& report, int threads) {
  const Index q = equations.q(), p = equations.p();
  const auto lambda = field<RowMatrix>(best, "multiplier"), beta = field<RowMatrix>(best, "beta");
  require(rays.ndim() == 3 && rays.shape(1) > 0 && rays.shape(2) == p &&
              has_shape(limits, rays.shape(0), 3) && lambda.size() == q && beta.size() == p &&
              curvature.rows() == q + p && curvature.cols() == q + p,
          "the rays or the fit do not match the moments");
  Origin origin{Vector(q + p), *field<Packed>(best, "statistic").data(), std::move(curvature)};
  origin.point << lambda.reshaped(), beta.reshaped();
  std::vector<Goal> goals;
  for (Index i = 0; i < rays.shape(0); ++i) {
    goals.push_back({Eigen::Map<const RowMatrix>(rays.data(i), rays.shape(1), p), limits.at(i, 0),
                     limits.at(i, 1), limits.at(i, 2)});
  }
  const auto tell = [&](Index arrived) { ReleasedGil::with_gil([&] { report(arrived); }); };
  const ReleasedGil released;
  RowMatrix out(goals.size(), 3);
  Index row = 0;
  for (const Arrival& each :
       walk_rays(ModelSource(equations, adjustment, threads), origin, goals, stride, tell)) {
    out.row(row++) << each.distance, each.excess, each.error;
  }
  return out;
}

Strided matrix_view(const AnyArray& array) {
  require(array.ndim() == 2 && array.size() > 0, "the moments must be a matrix");
  return view(array);
}

py::dict solve_matrix(const AnyArray& moments, const Vector& lambda, double tolerance,
                      int threads) {
  const Strided matrix = matrix_view(moments);
  require(lambda.size() == matrix.columns, "the start does not match the moments");
  Packed weights(matrix.rows);
  py::dict solution = run_newton(MatrixSource(matrix, weights.mutable_data(), threads),
                                 {{{nullptr, lambda.data()}}}, tolerance);
  solution["weights"] = weights;
  return solution;
}

}  // namespace

void bind_likelihood(py::module_& module) {
  py::class_<Sums>(module, "Sums", py::module_local())
      .def_readonly("value", &Sums::value)
      .def_readonly("lowest", &Sums::lowest)
      .def_readonly("gradient", &Sums::gradient)
      .def_readonly("curvature", &Sums::curvature);
  py::class_<Influences>(module, "Influences", py::module_local())
      .def_readonly("changes", &Influences::changes)
      .def_readonly("leverages", &Influences::leverages);

  module.def("solve", &solve_model);
  module.def("profile_steps", &profile_steps);
  module.def("walk_rays", &walk_model);
  module.def(
      "log_sums",
      [](const Equations& equations, const Vector& beta, const Vector& lambda, double adjustment,
         int threads) {
        return sums_at(ModelSource(equations, adjustment, threads), beta, lambda);
      },
      WithoutGil());
  module.def(
      "gradients",
      [](const Equations& equations, const RowMatrix& beta, const RowMatrix& lambda,
         double adjustment, int threads) {
        require(beta.cols() == equations.p() && lambda.cols() == equations.q() &&
                    beta.rows() == lambda.rows(),
                "the points do not match the moments");
        std::vector<Point> points(beta.rows());
        for (Index i = 0; i < beta.rows(); ++i)
          points[i] = {&beta(i, 0), &lambda(i, 0), nullptr, false};
        return ModelSource(equations, adjustment, threads).evaluate(points);
      },
      WithoutGil());
  module.def("subject_moments", &subject_moments, WithoutGil());
  module.def("subject_weights", &subject_weights, WithoutGil());
  module.def("influences", &influences, WithoutGil());
  module.def("deletions", &deletions, WithoutGil());

  module.def("solve_matrix", &solve_matrix);
  module.def("matrix_sums", [](const AnyArray& moments, const Vector& lambda, int threads) {
    const MatrixSource source(matrix_view(moments), nullptr, threads);
    const ReleasedGil released;
    return sums_at(source, Vector(), lambda);
  });
}

}  // namespace elrep
