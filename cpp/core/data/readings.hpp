// One tile's replicates after their mean shifts are taken off, and averages of them.
#pragma once

#include "core/data/panel.hpp"

namespace elrep {

// One for each thread.
class Readings {
 public:
  // `shifts` is (replicates x shifters) x error-prone columns, or empty for none.
  Readings(const Panel& panel, const Matrix& shifts, Index most_rows)
      : panel_(panel),
        shifts_(shifts),
        shifted_(shifts.size() == 0 ? 0 : panel.n_replicates * panel.n_prone * most_rows),
        shares_(panel.incomplete ? panel.n_replicates * most_rows : 0) {}

  ELREP_KERNEL void prepare(Index tile) {
    tile_ = tile;
    rows_ = panel_.rows(tile);
    values_ = shifted_.empty() ? panel_.reading(tile, 0, 0) : shifted_.data();
    if (shifted_.empty()) return;
    const Index h = panel_.n_shifters, rows = rows_;
    const Lanes* raw = panel_.reading(tile, 0, 0);
    const Lanes* shifters = panel_.shifter(tile, 0);
    Lanes* out = shifted_.data();
    for (Index k = 0; k < panel_.n_replicates; ++k) {
      for (Index l = 0; l < panel_.n_prone; ++l) {
        const double* shift = &shifts_(k * h, l);
        for (Index row = 0; row < rows; ++row) {
          Lanes value = *raw++;
          for (Index s = 0; s < h; ++s) value -= shift[s] * shifters[(s * rows) + row];
          *out++ = value;
        }
      }
    }
  }

  [[nodiscard]] const Lanes* column(Index replicate, Index index) const {
    return values_ + (((replicate * panel_.n_prone) + index) * rows_);
  }

  // Shares each row among the replicates that it has, in proportion to weights that sum to 1.
  ELREP_SHARED_KERNEL void set_shares(const double* weights) {
    weights_ = weights;
    const Index rows = rows_, replicates = panel_.n_replicates;
    for (Index row = 0; panel_.incomplete && row < rows; ++row) {
      const Lanes* present = panel_.present(tile_, 0) + row;
      Lanes total = Lanes::Zero();
      for (Index k = 0; k < replicates; ++k) total += weights[k] * present[k * rows];
      total = total.max(1e-100).inverse();
      for (Index k = 0; k < replicates; ++k) {
        shares_[(k * rows) + row] = weights[k] * present[k * rows] * total;
      }
    }
  }

  // Writes each error-prone column's weighted mean of the replicates that a row has; 0 where it
  // has none with any weight. The weights sum to 1.
  ELREP_SHARED_KERNEL void average(const double* weights, Lanes* out) {
    set_shares(weights);
    const Index rows = rows_, size = panel_.n_prone * rows, replicates = panel_.n_replicates;
    const Lanes* values = values_;
    if (!panel_.incomplete) {
      for (Index at = 0; at < size; ++at) {
        Lanes sum = weights[0] * values[at];
        for (Index k = 1; k < replicates; ++k) sum += weights[k] * values[(k * size) + at];
        out[at] = sum;
      }
      return;
    }
    for (Index row = 0; row < rows; ++row) {
      for (Index at = row; at < size; at += rows) {
        Lanes sum = Lanes::Zero();
        for (Index k = 0; k < replicates; ++k) {
          sum += shares_[(k * rows) + row] * values[(k * size) + at];
        }
        out[at] = sum;
      }
    }
  }

  // out = column times the replicate's present share.
  ELREP_KERNEL void share_of(Index replicate, const Lanes* column, Lanes* out) const {
    if (panel_.incomplete) {
      multiply(&shares_[replicate * rows_], column, rows_, out);
      return;
    }
    for (Index row = 0; row < rows_; ++row) out[row] = weights_[replicate] * column[row];
  }

  // The rows that have this replicate and another one; null if all have.
  const Lanes* paired(Index replicate, Lanes* out) const {
    if (!panel_.incomplete && panel_.n_replicates > 1) return nullptr;
    set_zero(out, rows_);
    if (!panel_.incomplete) return out;
    for (Index k = 0; k < panel_.n_replicates; ++k) {
      if (k != replicate) add_scaled(1.0, panel_.present(tile_, k), rows_, out);
    }
    for (Index row = 0; row < rows_; ++row) {
      out[row] = out[row].min(panel_.present(tile_, replicate)[row]);
    }
    return out;
  }

  // The rows that have no other replicate than this one, or than any one if it is -1.
  const Lanes* alone(Index replicate, Lanes* out) const {
    for (Index row = 0; row < rows_; ++row) {
      out[row] = panel_.real(tile_, row) * (panel_.n_replicates == 1 ? 1 : 0);
      if (!panel_.incomplete) continue;
      Lanes count = Lanes::Zero();
      for (Index k = 0; k < panel_.n_replicates; ++k) count += panel_.present(tile_, k)[row];
      const Lanes own =
          replicate < 0 ? Lanes(count.min(1.0)) : panel_.present(tile_, replicate)[row];
      out[row] = own * (2 - count).max(0.0);
    }
    return out;
  }

  // column -= X regression[:, index]: what is left of a reading given the exact columns.
  ELREP_KERNEL void residualise(const Matrix& regression, Index index, Lanes* column) const {
    for (Index j = 0; j < regression.rows(); ++j) {
      add_scaled(-regression(j, index), panel_.exact(tile_, j), rows_, column);
    }
  }

  // The rows that have every replicate; null if no reading is missing.
  const Lanes* complete(Lanes* out) const {
    if (!panel_.incomplete) return nullptr;
    multiply(panel_.present(tile_, 0), panel_.present(tile_, 1), rows_, out);
    for (Index k = 2; k < panel_.n_replicates; ++k) {
      multiply(out, panel_.present(tile_, k), rows_, out);
    }
    return out;
  }

  // out = replicate minus `mean`, in the rows that have the replicate.
  ELREP_KERNEL void deviation(Index replicate, Index index, const Lanes* mean, Lanes* out) const {
    const Lanes* values = column(replicate, index);
    for (Index row = 0; row < rows_; ++row) out[row] = values[row] - mean[(index * rows_) + row];
    if (panel_.incomplete) multiply(out, panel_.present(tile_, replicate), rows_, out);
  }

 private:
  const Panel& panel_;
  const Matrix& shifts_;
  Buffer shifted_, shares_;
  const Lanes* values_ = nullptr;
  const double* weights_ = nullptr;
  Index tile_ = 0, rows_ = 0;
};

}  // namespace elrep
