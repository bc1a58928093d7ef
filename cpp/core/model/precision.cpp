#include "core/model/precision.hpp"

#include <cmath>
#include <stdexcept>

namespace elrep {

Precision::Precision(const Correlation& correlation, Index most_rows)
    : correlation_(correlation), structure_(correlation.structure_), most_rows_(most_rows) {
  if (dense() && correlation.inverses_.size() == 0) {
    throw std::invalid_argument("the inverses have not been set");
  }
  factors_.resize(correlation.timing_.empty() ? 1 : most_rows * (dense() ? most_rows : 2));
}

void Precision::prepare(Index tile) {
  rows_ = correlation_.panel().rows(tile);
  tile_ = tile;
  mask_ = nullptr;
  weights_ = correlation_.weights_.at(tile);
  const double rho = correlation_.rho_;
  switch (structure_) {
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
  if (weights_ == nullptr) return;
  if (dense()) {
    weighted_ = factors_;
    weigh_dense(nullptr, weighted_);
  } else {
    factor_innovations(nullptr, innovations_);
  }
}

// For each row, its correlation with the row before, then the inverse of its innovation variance.
void Precision::prepare_links(Index tile) {
  const double rho = correlation_.rho_;
  for (Index row = 0; row < rows_; ++row) {
    const Lanes& gap = correlation_.timing_.at(tile)[row];
    Lanes& link = factors_[2 * row];
    if (rho == 0 || row == 0) {
      link.setZero();
    } else if (structure_ == Structure::kAr1Grid && gap.maxCoeff() <= 1) {
      link = gap * rho;
    } else {
      link = gap * std::log(std::abs(rho));
      exponentiate(&link, 1);
      link = link.min(correlation_.largest_link_);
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
  if (weights_ == nullptr) {
    multiply_by(factors_.data(), column, out);
  } else if (dense()) {
    multiply_by(weighted_.data(), column, out);
  } else {
    multiply_by(innovations_, column, out);
  }
}

ELREP_SHARED_KERNEL void Precision::multiply_by(const Lanes* factors, const Lanes* column,
                                                Lanes* out) const {
  const Index rows = rows_;
  switch (structure_) {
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

// An exchangeable visit after m others regresses on their sum by rho / (1 + (m - 1) rho). Under
// AR(1) it regresses on the last one kept.
ELREP_SHARED_KERNEL void Precision::factor_innovations(const Lanes* mask, Innovations& out) const {
  out.resize(most_rows_);
  const double rho = structure_ == Structure::kIndependence ? 0 : correlation_.rho_;
  Lanes count = Lanes::Zero();    // of the rows kept so far
  Lanes skipped = Lanes::Zero();  // the row before's correlation with the last row kept
  for (Index row = 0; row < rows_; ++row) {
    const Lanes kept = mask == nullptr ? Lanes(Lanes::Ones()) : mask[row];
    Innovation& each = out[row];
    if (autoregressive()) {
      each.link = factors_[2 * row] * skipped;
      each.memory = 1 - kept;
      each.precision = kept / (1 - each.link.square());
      skipped = kept + each.memory * each.link;
    } else {
      each.link = rho / (1 + (count - 1) * rho);
      each.memory.setOnes();
      each.precision = kept * (1 - rho) / (1 - count * rho * each.link);
      count += kept;
    }
    if (weights_ != nullptr) each.precision *= weights_[row];
  }
}

ELREP_SHARED_KERNEL void Precision::multiply_by(const Innovations& innovations, const Lanes* column,
                                                Lanes* out) const {
  Lanes carried = Lanes::Zero();
  for (Index row = 0; row < rows_; ++row) {
    const Innovation& each = innovations[row];
    out[row] = (column[row] - each.link * carried) * each.precision;
    carried = column[row] + each.memory * carried;
  }
  carried.setZero();
  for (Index row = rows_ - 1; row >= 0; --row) {
    const Lanes own = innovations[row].link * out[row];
    out[row] -= carried;
    carried = own + innovations[row].memory * carried;
  }
}

void Precision::restrict_to(const Lanes* mask) {
  mask_ = mask;
  if (mask == nullptr) return;
  if (dense()) {
    eliminate_masked_rows();
    if (weights_ != nullptr) weigh_dense(mask, restricted_);
  } else if (autoregressive() || weights_ != nullptr) {
    factor_innovations(mask, restricted_innovations_);
  } else {
    Lanes visits;
    dot(mask, mask, rows_, visits);
    restricted_.assign(1, correlation_.rho_ / (1 + (visits.max(1.0) - 1) * correlation_.rho_));
  }
}

// The inverse of a block of the covariance is a Schur complement in S.
void Precision::eliminate_masked_rows() {
  const Index rows = rows_;
  restricted_ = factors_;
  for (Index k = 0; k < rows; ++k) {
    if (mask_[k].minCoeff() > 0) continue;
    scratch_.assign(&restricted_[k * rows], &restricted_[k * rows] + rows);
    const Lanes* pivot = scratch_.data();
    const Lanes scale = (mask_[k] - 1) / pivot[k];
    for (Index row = 0; row < rows; ++row) {
      add_scaled(Lanes(scale * pivot[row]), pivot, rows, &restricted_[row * rows]);
    }
  }
}

// S is the sum of t_j t_j' over the rows of T, which elimination from the last visit peels off.
void Precision::weigh_dense(const Lanes* mask, Buffer& matrix) {
  const Index rows = rows_;
  scratch_ = matrix;
  set_zero(matrix.data(), rows * rows);
  for (Index j = rows - 1; j >= 0; --j) {
    const Lanes* pivot = &scratch_[j * rows];
    const Lanes kept = mask == nullptr ? Lanes(Lanes::Ones()) : mask[j];
    const Lanes scale = kept / (pivot[j] + (1 - kept));
    for (Index row = 0; row <= j; ++row) {
      const Lanes factor = scale * pivot[row];
      add_scaled(Lanes(weights_[j] * factor), pivot, j + 1, &matrix[row * rows]);
      if (row < j) add_scaled(Lanes(-factor), pivot, j, &scratch_[row * rows]);
    }
  }
}

void Precision::apply_restricted(Lanes* column, Lanes* out) const {
  if (mask_ == nullptr) {
    apply(column, out);
    return;
  }
  multiply(mask_, column, rows_, column);
  if (!dense() && (autoregressive() || weights_ != nullptr)) {
    multiply_by(restricted_innovations_, column, out);
  } else {
    multiply_by(restricted_.data(), column, out);
  }
  multiply(mask_, out, rows_, out);
}

void Precision::restricted_diagonal(Lanes* out) {
  if (dense()) {
    const Buffer& all = weights_ == nullptr ? factors_ : weighted_;
    const Buffer& matrix = mask_ == nullptr ? all : restricted_;
    for (Index row = 0; row < rows_; ++row) out[row] = matrix[row * (rows_ + 1)];
  } else {
    factor_innovations(mask_ == nullptr ? real_rows() : mask_, restricted_innovations_);
    Lanes later = Lanes::Zero();  // what the innovations of later rows add
    for (Index row = rows_ - 1; row >= 0; --row) {
      const Innovation& each = restricted_innovations_[row];
      out[row] = each.precision + later;
      later = each.link.square() * each.precision + each.memory * later;
    }
  }
  if (mask_ != nullptr) multiply(mask_, out, rows_, out);
}

const Lanes* Precision::real_rows() {
  scratch_.resize(rows_);
  for (Index row = 0; row < rows_; ++row) scratch_[row] = correlation_.panel().real(tile_, row);
  return scratch_.data();
}

}  // namespace elrep
