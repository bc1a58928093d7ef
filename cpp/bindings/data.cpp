#include "bindings/arrays.hpp"
#include "core/data/condensed.hpp"
#include "core/data/differences.hpp"
#include "core/data/given_columns.hpp"
#include "core/data/panel.hpp"
#include "core/data/replicate_products.hpp"
#include "core/data/risk_sets.hpp"
#include "core/data/rows.hpp"
#include "core/data/screen.hpp"
#include "core/simd/dense.hpp"

namespace elrep {

namespace {

void bind_differences(py::module_& module) {
  using IndexView = Eigen::Ref<const Indices>;
  module.def("pair_totals", [](const AnyArray& values, const IndexView& starts,
                               const Eigen::Ref<const Vector>& weights, int threads) {
    const RepeatedReadings readings{view(values), starts};
    const ReleasedGil released;
    PairTotals totals = pair_totals(readings, weights, threads);
    return std::pair(std::move(totals.pairs), std::move(totals.alone));
  });
  module.def("shift_sums", [](const AnyArray& values, const IndexView& starts,
                              const Eigen::Ref<const Vector>& weights, int threads) {
    const RepeatedReadings readings{view(values), starts};
    const ReleasedGil released;
    ShiftSums sums = shift_sums(readings, weights, threads);
    return std::pair(std::move(sums.system), std::move(sums.deviations));
  });
  module.def("reading_powers", [](const AnyArray& values, double level, const Vector& shifts,
                                  Index fewest, int threads) {
    const Strided readings = view(values);
    const ReleasedGil released;
    return reading_powers(readings, level, shifts, fewest, threads);
  });
  module.def("difference_products",
             [](const AnyArray& values, const IndexView& starts, const py::object& rule,
                const Eigen::Ref<const Vector>& weights, int threads) {
               const RepeatedReadings readings{view(values), starts};
               const PairRule copy{field<RowMatrix>(rule, "centres"), field<Matrix>(rule, "shares"),
                                   field<Matrix>(rule, "weights")};
               const ReleasedGil released;
               return difference_products(readings, copy, weights, threads);
             });
}

void bind_risk_sets(const py::module_& module) {
  using VectorView = Eigen::Ref<const Vector>;
  py::class_<RiskSets, std::shared_ptr<RiskSets>>(module, "RiskSets", py::module_local())
      .def(py::init([](const VectorView& start, const VectorView& stop, const VectorView& event,
                       const Eigen::Ref<const Indices>& strata, double tolerance) {
        const ReleasedGil released;
        return std::make_shared<RiskSets>(Intervals{start, stop, event, strata, tolerance});
      }))
      .def_readonly("first", &RiskSets::first)
      .def_readonly("last", &RiskSets::last)
      .def_readonly("times", &RiskSets::times)
      .def_readonly("events", &RiskSets::events)
      .def_readonly("stratum", &RiskSets::stratum)
      .def("at_risk", &RiskSets::at_risk, WithoutGil())
      .def("while_at_risk", &RiskSets::while_at_risk, WithoutGil());
}

}  // namespace

void bind_data(py::module_& module) {
  bind_differences(module);
  bind_risk_sets(module);
  module.def("pivoted_root",
             [](const Matrix& products, double tolerance, std::vector<Index> tiers) {
               PivotedRoot found = pivoted_root(products, tolerance, std::move(tiers));
               return std::pair(std::move(found.root), std::move(found.taken));
             });
  module.def("group_sums", &group_sums, WithoutGil());
  module.def("all_finite", [](const AnyArray& values, int threads) {
    const Strided strided = view(values);
    const ReleasedGil released;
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
        const ReleasedGil released;
        return std::make_shared<Panel>(input, threads);
      }))
      .def("gram", &Panel::gram)
      .def("condense", &condense, WithoutGil())
      .def(
          "keep_given",
          [](Panel& panel, const Vector& origin, const RowMatrix& map, int threads) {
            panel.given = given_columns(panel, origin, map, threads);
            return panel.given != nullptr;
          },
          WithoutGil())
      .def("extremes", &Panel::extremes)
      .def("replicate_products", &replicate_products, WithoutGil())
      .def("screen_sums", &screen_sums, WithoutGil())
      .def("transform", &Panel::transform, WithoutGil())
      .def("unpack", &Panel::unpack, WithoutGil());
}

}  // namespace elrep
