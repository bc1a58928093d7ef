#include "core/model/correlation.hpp"

#include <cmath>
#include <stdexcept>
#include <utility>

#include "core/simd/parallel.hpp"

namespace elrep {

Correlation::Correlation(std::shared_ptr<const Panel> panel, Structure structure,
                         const Eigen::Ref<const Vector>& timing, Indices patterns, int threads)
    : panel_(std::move(panel)), structure_(structure), patterns_(std::move(patterns)) {
  if (structure == Structure::kIndependence || structure == Structure::kExchangeable) return;
  timing_ = panel_->pack_column(timing, threads);
  if (structure != Structure::kUnstructured) return;
  if (patterns_.size() != panel_->subjects() || patterns_.minCoeff() < 0 || !timing.allFinite() ||
      timing.minCoeff() < 0) {
    throw std::invalid_argument("the visit patterns do not match the panel");
  }
  n_times_ = static_cast<Index>(timing.maxCoeff()) + 1;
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

Index Correlation::n_sums() const {
  return structure_ == Structure::kUnstructured ? n_times_ * n_times_ : 2;
}

ELREP_KERNEL void Correlation::add_sums(Index tile, const Lanes* residual, Lanes* lane_sums,
                                        double* sums) const {
  const Index rows = panel_->rows(tile);
  if (structure_ == Structure::kUnstructured) {
    const Lanes* time = timing(tile);
    for (Index a = 0; a < rows; ++a) {
      for (Index b = 0; b <= a; ++b) {
        const Lanes cell = time[a] * static_cast<double>(n_times_) + time[b];
        const Lanes product = residual[a] * residual[b];
        if (cell.minCoeff() == cell.maxCoeff()) {
          sums[static_cast<Index>(cell[0])] += product.sum();
          continue;
        }
        for (Index lane = 0; lane < kLanes; ++lane) {
          sums[static_cast<Index>(cell[lane])] += product[lane];
        }
      }
    }
    return;
  }
  Lanes squares, products = Lanes::Zero(), earlier = residual[0];
  dot(residual, residual, rows, squares);
  for (Index row = 1; row < rows && structure_ != Structure::kIndependence; ++row) {
    if (structure_ == Structure::kExchangeable) {
      products += residual[row] * earlier;
      earlier += residual[row];
    } else if (structure_ == Structure::kAr1Grid) {
      products += residual[row] * residual[row - 1] * (2 - timing(tile)[row]).max(0.0);  // lag 1
    } else {
      products += residual[row] * residual[row - 1];
    }
  }
  lane_sums[0] += squares;
  lane_sums[1] += products;
}

Vector Correlation::apply_inverse(const Eigen::Ref<const Vector>& values, int threads) const {
  const Panel& data = *panel_;
  const Buffer column = data.pack_column(values, threads);
  Vector out(values.size());
  for_tiles(data.tiles(), data.work(1), threads, [&](Index first, Index last) {
    Precision precision(*this, data.rows(first));
    Buffer product(data.rows(first));
    for (Index tile = first; tile < last; ++tile) {
      precision.prepare(tile);
      precision.apply(&column[data.first_row(tile)], product.data());
      data.for_cells(tile, [&](Index at, Index row, Index lane) { out[at] = product[row][lane]; });
    }
  });
  return out;
}

Precision::Precision(const Correlation& correlation, Index most_rows) : correlation_(correlation) {
  const bool dense = correlation.structure_ == Structure::kUnstructured;
  if (dense && correlation.inverses_.size() == 0) {
    throw std::invalid_argument("the inverses have not been set");
  }
  factors_.resize(correlation.timing_.empty() ? 1 : most_rows * (dense ? most_rows : 2));
  if (correlation.panel().incomplete) restricted_.resize(factors_.size() + (dense ? most_rows : 0));
}

void Precision::prepare(Index tile) {
  rows_ = correlation_.panel().rows(tile);
  const double rho = correlation_.rho_;
  switch (correlation_.structure_) {
    case Structure::kIndependence:
      break;
    case Structure::kExchangeable:
      factors_[0] = rho / (1 + (correlation_.panel().visits(tile).max(1.0) - 1) * rho);
      break;
    case Structure::kAr1Grid:
    case Structure::kAr1Continuous:
      prepare_links(tile);
      break;
    case Structure::kUnstructured:
      gather_inverses(tile);
      break;
  }
}

// For each row, its correlation with the row before, then the inverse of its innovation variance.
void Precision::prepare_links(Index tile) {
  const double rho = correlation_.rho_;
  for (Index row = 0; row < rows_; ++row) {
    const Lanes& gap = correlation_.timing(tile)[row];
    Lanes& link = factors_[2 * row];
    if (rho == 0 || row == 0) {
      link.setZero();
    } else if (correlation_.structure_ == Structure::kAr1Grid && gap.maxCoeff() <= 1) {
      link = gap * rho;
    } else {
      link = (gap * std::log(std::abs(rho))).max(-300.0).exp().min(correlation_.largest_link_);
      link *= (gap * 1e300).min(1.0);  // padded rows have no link
      if (rho < 0) link *= 1 - 2 * (gap - 2 * (gap / 2).floor());
    }
    factors_[(2 * row) + 1] = (1 - link.square()).inverse();
  }
}

void Precision::gather_inverses(Index tile) {
  const Panel& panel = correlation_.panel();
  const auto pattern = [&](Index lane) {
    return correlation_.patterns_[panel.subject(tile, std::min(lane, panel.lanes(tile) - 1))];
  };
  bool shared = true;
  for (Index lane = 1; lane < kLanes; ++lane) shared = shared && pattern(lane) == pattern(0);
  if (shared && pattern(0) == loaded_pattern_) return;
  loaded_pattern_ = shared ? pattern(0) : -1;
  for (Index lane = 0; lane < kLanes; ++lane) {
    const double* inverse = correlation_.inverses_.row(pattern(lane)).data();
    for (Index a = 0; a < rows_; ++a) {
      for (Index b = 0; b < rows_; ++b) {
        factors_[(a * rows_) + b][lane] = inverse[(a * panel.rows(0)) + b];
      }
    }
  }
}

void Precision::apply(const Lanes* column, Lanes* out) const {
  multiply_by(factors_.data(), column, out);
}

ELREP_KERNEL void Precision::multiply_by(const Lanes* factors, const Lanes* column,
                                         Lanes* out) const {
  const Index rows = rows_;
  switch (correlation_.structure_) {
    case Structure::kIndependence:
      for (Index row = 0; row < rows; ++row) out[row] = column[row];
      break;
    case Structure::kExchangeable: {
      Lanes shared = column[0];
      for (Index row = 1; row < rows; ++row) shared += column[row];
      shared *= factors[0];
      for (Index row = 0; row < rows; ++row) out[row] = column[row] - shared;
      break;
    }
    case Structure::kAr1Grid:
    case Structure::kAr1Continuous:
      out[0] = column[0];
      for (Index row = 1; row < rows; ++row) {
        out[row] = (column[row] - factors[2 * row] * column[row - 1]) * factors[(2 * row) + 1];
        out[row - 1] -= factors[2 * row] * out[row];
      }
      break;
    case Structure::kUnstructured:
      for (Index row = 0; row < rows; ++row) dot(factors + (row * rows), column, rows, out[row]);
      break;
  }
}

void Precision::restrict_to(const Lanes* mask) {
  mask_ = mask;
  if (mask == nullptr) return;
  switch (correlation_.structure_) {
    case Structure::kIndependence:
      break;
    case Structure::kExchangeable: {
      Lanes visits;
      dot(mask, mask, rows_, visits);
      restricted_[0] = correlation_.rho_ / (1 + (visits.max(1.0) - 1) * correlation_.rho_);
      break;
    }
    case Structure::kAr1Grid:
    case Structure::kAr1Continuous: {
      Lanes skipped = Lanes::Zero();  // the row before's correlation with the last row kept
      for (Index row = 0; row < rows_; ++row) {
        const Lanes link = factors_[2 * row] * skipped;
        restricted_[2 * row] = link;
        restricted_[(2 * row) + 1] = mask[row] / (1 - link.square());
        skipped = mask[row] + (1 - mask[row]) * link;
      }
      break;
    }
    case Structure::kUnstructured:
      eliminate_masked_rows();
      break;
  }
}

// The inverse of a block of the covariance is a Schur complement in S.
void Precision::eliminate_masked_rows() {
  const Index rows = rows_;
  std::copy_n(factors_.data(), rows * rows, restricted_.data());
  Lanes* pivot = &restricted_[rows * rows];
  for (Index k = 0; k < rows; ++k) {
    if (mask_[k].minCoeff() > 0) continue;
    std::copy_n(&restricted_[k * rows], rows, pivot);
    const Lanes scale = (mask_[k] - 1) / pivot[k];
    for (Index row = 0; row < rows; ++row) {
      add_scaled(Lanes(scale * pivot[row]), pivot, rows, &restricted_[row * rows]);
    }
  }
}

void Precision::apply_restricted(Lanes* column, Lanes* out) const {
  if (mask_ == nullptr) {
    apply(column, out);
    return;
  }
  multiply(mask_, column, rows_, column);
  const Structure structure = correlation_.structure_;
  if (structure == Structure::kAr1Grid || structure == Structure::kAr1Continuous) {
    Lanes carried = Lanes::Zero();  // from the nearest row kept: before, and then after
    for (Index row = 0; row < rows_; ++row) {
      out[row] = (column[row] - restricted_[2 * row] * carried) * restricted_[(2 * row) + 1];
      carried = column[row] + (1 - mask_[row]) * carried;
    }
    carried.setZero();
    for (Index row = rows_ - 1; row >= 0; --row) {
      const Lanes own = restricted_[2 * row] * out[row];
      out[row] -= carried;
      carried = own + (1 - mask_[row]) * carried;
    }
  } else {
    multiply_by(restricted_.data(), column, out);
  }
  multiply(mask_, out, rows_, out);
}

}  // namespace elrep
