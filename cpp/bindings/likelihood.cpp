#include "bindings/arrays.hpp"
#include "core/likelihood/influence.hpp"
#include "core/likelihood/minimum.hpp"
#include "core/likelihood/profile_step.hpp"
#include "core/likelihood/ray_walks.hpp"

namespace elrep {
namespace {

// The fields of a batch of solutions, for Python.
class Solutions {
 public:
  Solutions(Index count, Index q, Index p)
      : q_(q),
        p_(p),
        statistic_(count),
        decrement_(count),
        lambda_({count, q}),
        gradient_({count, p}),
        hessian_({count, p, p}),
        inverse_({count, p, p}),
        slope_({count, q, p}),
        status_(count) {}

  NewtonResult at(Index i) {
    return {statistic_.mutable_data() + i,           decrement_.mutable_data() + i,
            lambda_.mutable_data() + (i * q_),       gradient_.mutable_data() + (i * p_),
            hessian_.mutable_data() + (i * p_ * p_), inverse_.mutable_data() + (i * p_ * p_),
            slope_.mutable_data() + (i * q_ * p_),   status_.mutable_data() + i};
  }

  void put(Index i, const Solution& from) {
    const NewtonResult to = at(i);
    *to.statistic = from.statistic;
    *to.decrement = from.decrement;
    *to.status = from.status;
    std::copy_n(from.lambda.data(), q_, to.lambda);
    std::copy_n(from.gradient.data(), p_, to.gradient);
    std::copy_n(from.hessian.data(), p_ * p_, to.hessian);
    std::copy_n(from.inverse_hessian.data(), p_ * p_, to.inverse_hessian);
    std::copy_n(from.lambda_slope.data(), q_ * p_, to.lambda_slope);
  }

  [[nodiscard]] py::dict fields() const {
    return py::dict(py::arg("statistic") = statistic_, py::arg("decrement") = decrement_,
                    py::arg("multiplier") = lambda_, py::arg("gradient") = gradient_,
                    py::arg("hessian") = hessian_, py::arg("inverse") = inverse_,
                    py::arg("slope") = slope_, py::arg("status") = status_);
  }

 private:
  Index q_, p_;
  Packed statistic_, decrement_, lambda_, gradient_, hessian_, inverse_, slope_;
  py::array_t<std::int8_t> status_;
};

py::dict run_newton(const Source& source, const std::vector<NewtonStart>& starts,
                    double tolerance) {
  const auto count = static_cast<Index>(starts.size());
  Solutions solutions(count, source.q, source.p);
  std::vector<NewtonResult> results(count);
  for (Index i = 0; i < count; ++i) results[i] = solutions.at(i);
  {
    const ReleasedGil released;
    solve_multipliers(source, starts, tolerance, results);
  }
  return solutions.fields();
}

bool has_shape(const Packed& array, Index rows, Index columns) {
  return array.ndim() == 2 && array.shape(0) == rows && array.shape(1) == columns;
}

std::vector<Point> points_of(const Equations& equations, const Packed& beta, const Packed& lambda,
                             const std::optional<Packed>& counts) {
  const Index count = beta.ndim() == 2 ? beta.shape(0) : 0, q = equations.q(), p = equations.p();
  const Index n = equations.panel().subjects();
  require(has_shape(beta, count, p) && has_shape(lambda, count, q) &&
              (!counts || has_shape(*counts, count, n)),
          "the points do not match the moments");
  std::vector<Point> points(count);
  for (Index i = 0; i < count; ++i) {
    points[i] = {beta.data() + (i * p), lambda.data() + (i * q),
                 counts ? counts->data() + (i * n) : nullptr};
  }
  return points;
}

py::dict solve_model(const Equations& equations, const Packed& beta, const Packed& lambda,
                     double tolerance, double adjustment, const std::optional<Packed>& counts,
                     int threads) {
  std::vector<NewtonStart> starts;
  for (const Point& point : points_of(equations, beta, lambda, counts)) starts.push_back({point});
  return run_newton(ModelSource(equations, adjustment, threads), starts, tolerance);
}

py::tuple minimize_model(const Equations& equations, const Packed& beta, const Packed& lambda,
                         const Packed& free, double tolerance, double adjustment,
                         const std::optional<Packed>& counts, bool crosses_infinity, int threads) {
  const std::vector<Point> points = points_of(equations, beta, lambda, counts);
  const Index count = static_cast<Index>(points.size()), p = equations.p();
  require(free.ndim() == 3 && free.shape(0) == count && free.shape(1) == p,
          "the subspaces do not match the points");
  std::vector<Descent> descents;
  descents.reserve(count);
  for (Index i = 0, k = free.shape(2); i < count; ++i) {
    descents.push_back({points[i], Eigen::Map<const RowMatrix>(free.data() + (i * p * k), p, k),
                        tolerance, crosses_infinity});
  }
  std::vector<Minimum> minima;
  {
    const ReleasedGil released;
    minima = minimize(ModelSource(equations, adjustment, threads), descents);
  }
  Solutions solutions(count, equations.q(), p);
  Packed found({count, p});
  py::array_t<bool> converged(count);
  for (Index i = 0; i < count; ++i) {
    solutions.put(i, minima[i].point);
    std::copy_n(minima[i].point.beta.data(), p, found.mutable_data() + (i * p));
    converged.mutable_data()[i] = minima[i].converged;
  }
  return py::make_tuple(found, solutions.fields(), converged);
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

// `limits` has each goal's cutoff, farthest and enough, and then any start. The result
// has the fields of its Arrival.
RowMatrix walk_model(const Equations& equations, double adjustment, const py::object& best,
                     Matrix curvature, const Packed& rays, const Packed& limits, double stride,
                     const py::function& report, int threads) {
  const Index q = equations.q(), p = equations.p();
  const auto lambda = field<RowMatrix>(best, "multiplier"), beta = field<RowMatrix>(best, "beta");
  require(
      rays.ndim() == 3 && rays.shape(1) > 0 && rays.shape(2) == p &&
          (has_shape(limits, rays.shape(0), 3) || has_shape(limits, rays.shape(0), 3 + q + p)) &&
          lambda.size() == q && beta.size() == p && curvature.rows() == q + p &&
          curvature.cols() == q + p,
      "the rays or the fit do not match the moments");
  Origin origin{Vector(q + p), *field<Packed>(best, "statistic").data(), std::move(curvature)};
  origin.point << lambda.reshaped(), beta.reshaped();
  std::vector<Goal> goals;
  goals.reserve(rays.shape(0));
  for (Index i = 0; i < rays.shape(0); ++i) {
    const Eigen::Map<const Vector> start(limits.data(i) + 3, limits.shape(1) - 3);
    goals.push_back({Eigen::Map<const RowMatrix>(rays.data(i), rays.shape(1), p), limits.at(i, 0),
                     limits.at(i, 1), limits.at(i, 2), start});
  }
  const auto tell = [&](Index arrived) { ReleasedGil::with_gil([&] { report(arrived); }); };
  const ReleasedGil released;
  RowMatrix out = RowMatrix::Constant(static_cast<Index>(goals.size()), 4 + q + p, Arrival::kNever);
  Index row = 0;
  for (const Arrival& each :
       walk_rays(ModelSource(equations, adjustment, threads), origin, goals, stride, tell)) {
    out.row(row).head(4) << each.distance, each.excess, each.slope, each.error;
    out.row(row++).tail(each.point.size()) = each.point;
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
  module.def("minimize", &minimize_model);
  module.def("profile_steps", &profile_steps);
  module.def("walk_rays", &walk_model);
  module.def(
      "log_sums",
      [](const Equations& equations, const Vector& beta, const Vector& lambda, double adjustment,
         int threads) {
        return sums_at(ModelSource(equations, adjustment, threads), beta, lambda);
      },
      WithoutGil());
  module.def("gradients", [](const Equations& equations, const Packed& beta, const Packed& lambda,
                             double adjustment, int threads) {
    std::vector<Point> points = points_of(equations, beta, lambda, {});
    for (Point& point : points) point.curvature = false;
    const ReleasedGil released;
    return ModelSource(equations, adjustment, threads).evaluate(points);
  });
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
