#include "core/model/correlation.hpp"

#include <stdexcept>
#include <utility>

#include "core/model/precision.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {

Correlation::Correlation(std::shared_ptr<const Panel> panel, Structure structure,
                         const Eigen::Ref<const Vector>& timing, Indices patterns,
                         const Eigen::Ref<const Vector>& weights, int threads)
    : panel_(std::move(panel)),
      structure_(structure),
      timing_(*panel_, as_column(timing), threads),
      weights_(*panel_, as_column(weights), threads),
      patterns_(std::move(patterns)) {
  const bool timed = structure != Structure::kIndependence && structure != Structure::kExchangeable;
  if (timed == timing_.empty()) throw std::invalid_argument("the times do not suit the structure");
  if (structure == Structure::kUnstructured) {
    if (patterns_.size() != panel_->subjects() || patterns_.minCoeff() < 0 || !timing.allFinite() ||
        timing.minCoeff() < 0) {
      throw std::invalid_argument("the visit patterns do not match the panel");
    }
    n_times_ = static_cast<Index>(timing.maxCoeff()) + 1;
  }
  if (weights_.empty()) return;
  const Index size = n_sums();
  const auto count = [&](Index first, Index last, double* sums) {
    ResidualSums plain(*this, sums), weighted(*this, sums + size);
    Buffer ones(panel_->rows(first));
    for (Index tile = first; tile < last; ++tile) {
      for (Index row = 0; row < panel_->rows(tile); ++row) ones[row] = panel_->real(tile, row);
      plain.add_weighted(tile, ones.data(), nullptr);
      weighted.add(tile, ones.data());
    }
    plain.finish();
    weighted.finish();
  };
  const Vector counts = sum_over_tiles(panel_->tiles(), 2 * size, panel_->work(1), threads, count);
  rescaling_ = counts.head(size).array() / counts.tail(size).array().max(1e-300);
}

void Correlation::set_rho(double rho, double largest_link) {
  rho_ = rho;
  largest_link_ = largest_link;
}

void Correlation::set_inverses(RowMatrix inverses) {
  if (structure_ != Structure::kUnstructured || inverses.rows() <= patterns_.maxCoeff() ||
      inverses.cols() != panel_->rows(0) * panel_->rows(0)) {
    throw std::invalid_argument("the inverses do not match the visit patterns");
  }
  inverses_ = std::move(inverses);
}

std::optional<Correlation> Correlation::on(std::shared_ptr<const Panel> condensed) const {
  if (!condensed || !timing_.empty() || !weights_.empty()) return {};
  Correlation same(std::move(condensed), structure_, Vector(), {}, Vector(), 1);
  same.set_rho(rho_, largest_link_);
  return same;
}

Index Correlation::n_sums() const {
  return structure_ == Structure::kUnstructured ? n_times_ * n_times_ : 2;
}

RowMatrix Correlation::apply_inverse(const Eigen::Ref<const RowMatrix>& values, int threads) const {
  const Panel& data = *panel_;
  const RowValues columns(data, values, threads);
  RowMatrix out(values.rows(), values.cols());
  for_tiles(data.tiles(), data.work(columns.width()), threads, [&](Index first, Index last) {
    Precision precision(*this, data.rows(first));
    Buffer product(data.rows(first));
    for (Index tile = first; tile < last; ++tile) {
      precision.prepare(tile);
      for (Index j = 0; j < columns.width(); ++j) {
        precision.apply(columns.at(tile) + (j * data.rows(tile)), product.data());
        data.for_cells(tile,
                       [&](Index at, Index row, Index lane) { out(at, j) = product[row][lane]; });
      }
    }
  });
  return out;
}

Vector Correlation::inverse_diagonal(int threads) const {
  const Panel& data = *panel_;
  Vector out(data.total_rows());
  for_tiles(data.tiles(), data.work(1), threads, [&](Index first, Index last) {
    Precision precision(*this, data.rows(first));
    Buffer diagonal(data.rows(first));
    for (Index tile = first; tile < last; ++tile) {
      precision.prepare(tile);
      precision.restricted_diagonal(diagonal.data());
      data.for_cells(tile, [&](Index at, Index row, Index lane) { out[at] = diagonal[row][lane]; });
    }
  });
  return out;
}

ELREP_KERNEL void ResidualSums::add_weighted(Index tile, const Lanes* residual,
                                             const Lanes* weights) {
  const Structure structure = correlation_.structure_;
  if (structure == Structure::kUnstructured) {
    add_by_times(tile, residual, weights);
    return;
  }
  Lanes squares = Lanes::Zero(), products = Lanes::Zero(), earlier = Lanes::Zero();
  for (Index row = 0; row < correlation_.panel_->rows(tile); ++row) {
    Lanes later = residual[row];
    if (weights != nullptr) later *= weights[row];
    squares += later * residual[row];
    if (structure == Structure::kAr1Grid)
      later *= (2 - correlation_.timing_.at(tile)[row]).max(0.0);  // lag 1
    products += later * earlier;
    if (structure == Structure::kExchangeable) {
      earlier += residual[row];
    } else if (structure != Structure::kIndependence) {
      earlier = residual[row];
    }
  }
  squares_ += squares;
  products_ += products;
}

ELREP_KERNEL void ResidualSums::add_by_times(Index tile, const Lanes* residual,
                                             const Lanes* weights) {
  const Lanes* time = correlation_.timing_.at(tile);
  for (Index a = 0; a < correlation_.panel_->rows(tile); ++a) {
    Lanes later = residual[a];
    if (weights != nullptr) later *= weights[a];
    for (Index b = 0; b <= a; ++b) {
      const Lanes cell = time[a] * static_cast<double>(correlation_.n_times_) + time[b];
      const Lanes product = later * residual[b];
      if (cell.minCoeff() == cell.maxCoeff()) {
        sums_[static_cast<Index>(cell[0])] += product.sum();
        continue;
      }
      for (Index lane = 0; lane < kLanes; ++lane) {
        sums_[static_cast<Index>(cell[lane])] += product[lane];
      }
    }
  }
}

void ResidualSums::finish() {
  if (correlation_.structure_ != Structure::kUnstructured) {
    sums_[0] += squares_.sum();
    sums_[1] += products_.sum();
  }
  for (Index index = 0; index < correlation_.rescaling_.size(); ++index) {
    sums_[index] *= correlation_.rescaling_[index];
  }
}

}  // namespace elrep
