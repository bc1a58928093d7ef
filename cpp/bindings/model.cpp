#include "bindings/arrays.hpp"
#include "core/model/difference_scores.hpp"
#include "core/model/dropout.hpp"
#include "core/model/hazard_moments.hpp"
#include "core/model/linear_moments.hpp"
#include "core/model/mixture.hpp"
#include "core/model/row_moments.hpp"

namespace elrep {
namespace {

using VectorView = Eigen::Ref<const Vector>;
using MatrixView = Eigen::Ref<const RowMatrix>;

template <class Enum>
Enum as_enum(int value, Enum last) {
  require(value >= 0 && value <= static_cast<int>(last), "a code is out of range");
  return static_cast<Enum>(value);
}

// A recipe of either kind, with the fields of ReadingRecipe filled in.
template <class Kind>
Kind with_readings(const py::object& recipe) {
  Kind copy;
  copy.mean_weights = field<Vector>(recipe, "mean_weights");
  copy.pair_weights = field<Matrix>(recipe, "pair_weights");
  copy.regression = field<Matrix>(recipe, "regression");
  copy.lone_readings = field<bool>(recipe, "lone_readings");
  copy.shared_error = field<bool>(recipe, "shared_error");
  return copy;
}

// Likewise, with those of RowRecipe.
template <class Kind>
Kind with_rows(const py::object& recipe) {
  auto copy = with_readings<Kind>(recipe);
  copy.family = as_enum(field<int>(recipe, "family"), Family::kPoisson);
  copy.corrected = field<bool>(recipe, "corrected");
  copy.pools_rows = field<bool>(recipe, "pools_rows");
  copy.damping = field<double>(recipe, "damping");
  copy.shifts = field<Matrix>(recipe, "shifts");
  return copy;
}

void bind_correlation(py::module_& module) {
  py::class_<Correlation, std::shared_ptr<Correlation>>(module, "Correlation", py::module_local())
      .def(py::init([](std::shared_ptr<Panel> panel, int structure, const VectorView& timing,
                       Indices patterns, const VectorView& weights, int threads) {
        require(panel != nullptr, "a panel is needed");
        const ReleasedGil released;
        return std::make_shared<Correlation>(std::move(panel),
                                             as_enum(structure, Structure::kUnstructured), timing,
                                             std::move(patterns), weights, threads);
      }))
      .def("apply_inverse", &Correlation::apply_inverse, WithoutGil())
      .def("inverse_diagonal", &Correlation::inverse_diagonal, WithoutGil())
      .def("set_rho", &Correlation::set_rho)
      .def("set_inverses", &Correlation::set_inverses);
  module.def("difference_scores", [](const Correlation& correlation, const AnyArray& gap,
                                     const std::vector<AnyArray>& arrays, int threads) {
    const Strided gaps = view(gap);
    std::vector<Strided> columns(arrays.size());
    std::transform(arrays.begin(), arrays.end(), columns.begin(), view);
    const ReleasedGil released;
    return difference_scores(correlation, gaps, columns, threads);
  });
  module.def(
      "estimate_shifts",
      [](const Correlation& correlation, int threads) {
        return estimate_centring(correlation, threads).shifts;
      },
      WithoutGil());
}

void bind_equations(const py::module_& module) {
  py::class_<Totals>(module, "Totals", py::module_local())
      .def_readonly("moments", &Totals::moments)
      .def_readonly("jacobian", &Totals::jacobian);
  py::class_<Equations, std::shared_ptr<Equations>>(module, "Equations", py::module_local())
      .def_property_readonly("q", &Equations::q)
      .def("row_falls", &Equations::row_falls, WithoutGil())
      .def("totals", [](const Equations& equations, const Vector& beta,
                        const std::optional<Packed>& weights, int threads) {
        require(beta.size() == equations.p() &&
                    (!weights || weights->size() == equations.panel().subjects()),
                "beta or the weights do not match the equations");
        const double* each = weights ? weights->data() : nullptr;
        const ReleasedGil released;
        return equations.totals(beta, Vector::Zero(equations.q()), each, threads);
      });
  py::class_<Mixture, Equations, std::shared_ptr<Mixture>>(module, "Mixture", py::module_local())
      .def(py::init([](std::shared_ptr<Equations> base, const MatrixView& scores) {
        require(base != nullptr, "equations are needed");
        return std::make_shared<Mixture>(std::move(base), scores);
      }))
      .def("set", &Mixture::set);
}

void bind_linear_moments(const py::module_& module) {
  py::class_<LinearMoments, Equations, std::shared_ptr<LinearMoments>>(module, "LinearMoments",
                                                                       py::module_local())
      .def(py::init([](std::shared_ptr<Correlation> correlation, const py::object& recipe,
                       const MatrixView& scales, std::shared_ptr<Panel> condensed, bool totals_only,
                       int threads) {
        require(correlation != nullptr, "a correlation is needed");
        auto copy = with_readings<Recipe>(recipe);
        copy.instruments = as_enum(field<int>(recipe, "instruments"), Instruments::kEach);
        copy.center = field<bool>(recipe, "center");
        copy.directions = field<Matrix>(recipe, "directions");
        copy.first_contrast = field<Index>(recipe, "first_contrast");
        return std::make_shared<LinearMoments>(std::move(correlation), std::move(copy), scales,
                                               std::move(condensed), totals_only, threads);
      }))
      .def("update", &LinearMoments::update, WithoutGil())
      .def("complete", &LinearMoments::complete, WithoutGil())
      .def("select", &LinearMoments::select)
      .def("shift_loadings", &LinearMoments::shift_loadings)
      .def("residual_sums", &LinearMoments::residual_sums, WithoutGil());
}

void bind_row_moments(const py::module_& module) {
  py::class_<RowMoments, Equations, std::shared_ptr<RowMoments>>(module, "RowMoments",
                                                                 py::module_local())
      .def(py::init([](std::shared_ptr<Panel> panel, const py::object& recipe,
                       const VectorView& offset, const MatrixView& scales, int threads) {
        require(panel != nullptr, "a panel is needed");
        return std::make_shared<RowMoments>(std::move(panel), with_rows<RowRecipe>(recipe), offset,
                                            scales, threads);
      }))
      .def("set_regressors", &RowMoments::set_regressors, WithoutGil())
      .def("update", &RowMoments::update, WithoutGil())
      .def("set_deltas", &RowMoments::set_deltas)
      .def("totals_with_deltas", &RowMoments::totals_with_deltas, WithoutGil())
      .def("residual_sums", &RowMoments::residual_sums, WithoutGil());
}

void bind_hazard_moments(const py::module_& module) {
  py::class_<HazardMoments, Equations, std::shared_ptr<HazardMoments>>(module, "HazardMoments",
                                                                       py::module_local())
      .def(
          py::init([](std::shared_ptr<Panel> panel, std::shared_ptr<RiskSets> sets,
                      const py::object& recipe, const VectorView& offset, const VectorView& weights,
                      const MatrixView& scales, const MatrixView& regressors, int threads) {
            require(panel != nullptr && sets != nullptr, "a panel and its risk sets are needed");
            auto copy = with_rows<HazardRecipe>(recipe);
            copy.efron = field<bool>(recipe, "efron");
            copy.frozen = field<Vector>(recipe, "frozen");
            copy.centre = field<Vector>(recipe, "centre");
            const ReleasedGil released;
            const auto tiled = [&](const MatrixView& x) { return RowValues(*panel, x, threads); };
            HazardInputs inputs{{tiled(as_column(offset)), tiled(scales), tiled(regressors)},
                                tiled(as_column(weights))};
            return std::make_shared<HazardMoments>(std::move(panel), std::move(sets),
                                                   std::move(copy), std::move(inputs));
          }))
      .def("freeze", &HazardMoments::freeze, WithoutGil());
}

void bind_dropout(py::module_& module) {
  using IndexView = Eigen::Ref<const Indices>;
  module.def(
      "attendance_sums",
      [](const MatrixView& terms, const IndexView& starts, Index scheduled,
         const VectorView& sampling, const Vector& coefficients, int threads) {
        LogisticSums sums =
            attendance_sums({terms, starts, scheduled, sampling}, coefficients, threads);
        Totals totals(0, 0);
        totals.moments = std::move(sums.score);
        totals.jacobian = std::move(sums.information);
        return totals;
      },
      WithoutGil());
  module.def(
      "dropout_weights",
      [](const MatrixView& terms, const IndexView& starts, Index scheduled,
         const VectorView& sampling, const Vector& coefficients, int threads) {
        DropoutWeights found =
            dropout_weights({terms, starts, scheduled, sampling}, coefficients, threads);
        return std::pair(std::move(found.weights), std::move(found.scores));
      },
      WithoutGil());
}

}  // namespace

void bind_model(py::module_& module) {
  bind_correlation(module);
  bind_equations(module);
  bind_linear_moments(module);
  bind_row_moments(module);
  bind_hazard_moments(module);
  bind_dropout(module);
}

}  // namespace elrep
