#include "bindings/arrays.hpp"
#include "core/model/linear_moments.hpp"

namespace elrep {
namespace {

void bind_correlation(py::module_& module) {
  py::class_<Correlation, std::shared_ptr<Correlation>>(module, "Correlation", py::module_local())
      .def(py::init([](std::shared_ptr<Panel> panel, int structure,
                       const Eigen::Ref<const Vector>& timing, Indices patterns, int threads) {
        require(panel && structure >= 0 && structure <= static_cast<int>(Structure::kUnstructured),
                "no such structure");
        const ReleasedGil released;
        return std::make_shared<Correlation>(std::move(panel), static_cast<Structure>(structure),
                                             timing, std::move(patterns), threads);
      }))
      .def("apply_inverse", &Correlation::apply_inverse, WithoutGil())
      .def("set_rho", &Correlation::set_rho)
      .def("set_inverses", &Correlation::set_inverses);
}

void bind_equations(py::module_& module) {
  py::class_<Totals>(module, "Totals", py::module_local())
      .def_readonly("moments", &Totals::moments)
      .def_readonly("jacobian", &Totals::jacobian);
  py::class_<Equations, std::shared_ptr<Equations>>(module, "Equations", py::module_local())
      .def_property_readonly("q", &Equations::q)
      .def("totals", [](const Equations& equations, const Vector& beta, int threads) {
        require(beta.size() == equations.p(), "beta does not match the equations");
        const ReleasedGil released;
        return equations.totals(beta, Vector::Zero(equations.q()), nullptr, threads);
      });
}

void bind_linear_moments(py::module_& module) {
  py::class_<LinearMoments, Equations, std::shared_ptr<LinearMoments>>(module, "LinearMoments",
                                                                       py::module_local())
      .def(py::init([](std::shared_ptr<Correlation> correlation, const py::object& recipe,
                       bool totals_only) {
        const auto instruments = field<int>(recipe, "instruments");
        require(
            correlation && instruments >= 0 && instruments <= static_cast<int>(Instruments::kEach),
            "no such instruments");
        return std::make_shared<LinearMoments>(
            std::move(correlation),
            Recipe{static_cast<Instruments>(instruments), field<bool>(recipe, "center"),
                   field<Vector>(recipe, "mean_weights"), field<Matrix>(recipe, "pair_weights"),
                   field<Matrix>(recipe, "directions"), field<Index>(recipe, "first_contrast")},
            totals_only);
      }))
      .def("update", &LinearMoments::update, WithoutGil())
      .def("select", &LinearMoments::select)
      .def("residual_sums", &LinearMoments::residual_sums, WithoutGil());
}

}  // namespace

void bind_model(py::module_& module) {
  bind_correlation(module);
  bind_equations(module);
  bind_linear_moments(module);
}

}  // namespace elrep
