// A matrix without its zeros, and its products with a vector in each lane.
#pragma once

#include "core/simd/lanes.hpp"

namespace elrep {

class SparseMatrix {
 public:
  // It is filled row by row.
  void put(Index column, double value) {
    if (value != 0) entries_.push_back({column, value});
  }
  void end_row() { starts_.push_back(entries_.size()); }
  void finish() { entries_.shrink_to_fit(); }

  // Calls visit(row, column, value) for each entry.
  template <class Visit>
  void for_entries(Visit visit) const {
    for (Index row = 0; row < rows(); ++row) {
      for (std::size_t at = starts_[row]; at < starts_[row + 1]; ++at) {
        visit(row, entries_[at].column, entries_[at].value);
      }
    }
  }

  // out[i] = sum over j of entry(i, j) * vectors[j].
  ELREP_KERNEL void set_product(const Lanes* vectors, Lanes* out) const {
    const Entry* entry = entries_.data();
    for (Index row = 0; row < rows(); ++row) {
      Lanes sum = Lanes::Zero();
      for (const Entry* end = entries_.data() + starts_[row + 1]; entry < end; ++entry) {
        sum += entry->value * vectors[entry->column];
      }
      out[row] = sum;
    }
  }

  // out[j] += sum over i of entry(i, j) * vectors[i].
  ELREP_KERNEL void add_transposed_product(const Lanes* vectors, Lanes* out) const {
    const Entry* entry = entries_.data();
    for (Index row = 0; row < rows(); ++row) {
      // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): a copy cannot alias `out`
      const Lanes factor = vectors[row];
      for (const Entry* end = entries_.data() + starts_[row + 1]; entry < end; ++entry) {
        const double value = entry->value;
        out[entry->column] += value * factor;
      }
    }
  }

 private:
  struct Entry {
    Index column;
    double value;
  };

  [[nodiscard]] Index rows() const { return static_cast<Index>(starts_.size()) - 1; }

  std::vector<std::size_t> starts_{0};
  std::vector<Entry> entries_;
};

}  // namespace elrep
