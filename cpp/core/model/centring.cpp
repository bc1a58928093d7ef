#include "core/model/centring.hpp"

#include "core/data/readings.hpp"
#include "core/model/precision.hpp"
#include "core/simd/dense.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

// Sums of H'S times: [H, exact, mean replicate] over all rows, the same over complete rows, each
// replicate's deviations from its row's mean, and their derivatives in the shifts. Each is a column
// of one matrix with a row for each shifter.
struct CentringLayout {
  explicit CentringLayout(const Panel& panel)
      : width(panel.n_shifters + panel.n_exact + panel.n_prone),
        complete(panel.incomplete ? width : 0),
        deviations(complete + width),
        derivatives(deviations + (panel.n_replicates * panel.n_prone)),
        columns(derivatives + (panel.incomplete
                                   ? panel.n_replicates * panel.n_replicates * panel.n_shifters
                                   : 0)) {}
  Index width, complete, deviations, derivatives, columns;
};

// One for each thread.
class CentringSums {
 public:
  CentringSums(const Correlation& correlation, Index most_rows)
      : panel_(correlation.panel()),
        layout_(panel_),
        equal_(
            Vector::Constant(panel_.n_replicates, 1.0 / static_cast<double>(panel_.n_replicates))),
        precision_(correlation, most_rows),
        readings_(panel_, no_shifts_, most_rows),
        weighted_(panel_.n_shifters * most_rows),
        mean_(panel_.n_prone * most_rows),
        column_(most_rows),
        mask_(most_rows),
        totals_(panel_.n_shifters * layout_.columns, Lanes::Zero()) {}

  void add_tile(Index tile) {
    tile_ = tile;
    rows_ = panel_.rows(tile);
    precision_.prepare(tile);
    readings_.prepare(tile);
    readings_.average(equal_.data(), mean_.data());
    if (panel_.incomplete) add_levels(layout_.complete, readings_.complete(mask_.data()));
    add_levels(0, nullptr);
    for (Index k = 0; k < panel_.n_replicates; ++k) {
      for (Index l = 0; l < panel_.n_prone; ++l) {
        readings_.deviation(k, l, mean_.data(), column_.data());
        add(layout_.deviations + (k * panel_.n_prone) + l, column_.data());
      }
      if (panel_.incomplete) add_derivatives(k);
    }
  }

  void drain(double* sums) const {
    for (const Lanes& total : totals_) *sums++ = total.sum();
  }

 private:
  // Meets a column with weighted_, which holds S H.
  void add(Index target, const Lanes* values) {
    for (Index s = 0; s < panel_.n_shifters; ++s) {
      Lanes product;
      dot(&weighted_[s * rows_], values, rows_, product);
      totals_[(target * panel_.n_shifters) + s] += product;
    }
  }

  void add_levels(Index target, const Lanes* kept) {
    precision_.restrict_to(kept);
    for (Index s = 0; s < panel_.n_shifters; ++s) {
      std::copy_n(panel_.shifter(tile_, s), rows_, column_.data());
      precision_.apply_restricted(column_.data(), &weighted_[s * rows_]);
    }
    for (Index s = 0; s < panel_.n_shifters; ++s) add(target++, panel_.shifter(tile_, s));
    for (Index j = 0; j < panel_.n_exact; ++j) add(target++, panel_.exact(tile_, j));
    for (Index l = 0; l < panel_.n_prone; ++l) add(target++, &mean_[l * rows_]);
  }

  void add_derivatives(Index k) {
    Index target = layout_.derivatives + (k * panel_.n_replicates * panel_.n_shifters);
    for (Index other = 0; other < panel_.n_replicates; ++other) {
      for (Index s = 0; s < panel_.n_shifters; ++s) {
        readings_.share_of(other, panel_.shifter(tile_, s), column_.data());
        if (other == k) add_scaled(-1.0, panel_.shifter(tile_, s), rows_, column_.data());
        multiply(column_.data(), panel_.present(tile_, k), rows_, column_.data());
        add(target++, column_.data());
      }
    }
  }

  const Panel& panel_;
  CentringLayout layout_;
  Matrix no_shifts_;
  Vector equal_;
  Precision precision_;
  Readings readings_;
  Buffer weighted_, mean_, column_, mask_, totals_;
  Index tile_ = 0, rows_ = 0;
};

}  // namespace

Centring estimate_centring(const Correlation& correlation, int threads) {
  const Panel& panel = correlation.panel();
  const CentringLayout layout(panel);
  const Index h = panel.n_shifters, r = panel.n_prone, replicates = panel.n_replicates;
  const auto add = [&](Index first, Index last, double* out) {
    CentringSums run(correlation, panel.rows(first));
    for (Index tile = first; tile < last; ++tile) run.add_tile(tile);
    run.drain(out);
  };
  const Matrix sums =
      sum_over_tiles(panel.tiles(), h * layout.columns, panel.work(4 * h), threads, add)
          .reshaped(h, layout.columns);
  const Matrix base = sums.leftCols(h);
  // With missing readings, a stratum may lack the rows to estimate what it then does not need.
  const double ridge = panel.incomplete ? 1e-10 : 0;

  Matrix system = Matrix::Zero(replicates * h, replicates * h), deviations(replicates * h, r);
  for (Index k = 0; k < replicates; ++k) {
    deviations.middleRows(k * h, h) = sums.middleCols(layout.deviations + (k * r), r);
    if (panel.incomplete) {
      // Only differences of shifts are determined; the added blocks make them sum to 0.
      system.middleRows(k * h, h) =
          base.replicate(1, replicates) / static_cast<double>(replicates) -
          sums.middleCols(layout.derivatives + (k * replicates * h), replicates * h);
    }
    system.block(k * h, k * h, h, h) += (panel.incomplete ? ridge : 1) * base;
  }

  Centring centring;
  centring.shift_solver = inverse_of(system);
  centring.shifts = centring.shift_solver.lazyProduct(deviations);
  centring.level = inverse_of(base).lazyProduct(sums.middleCols(layout.width - r, r));
  centring.contrast_level =
      inverse_of(sums.middleCols(layout.complete, h) + ridge * base)
          .lazyProduct(sums.middleCols(layout.complete + h, layout.width - h));
  return centring;
}

}  // namespace elrep
