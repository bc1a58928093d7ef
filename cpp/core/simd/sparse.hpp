// A matrix without its zeros, and its products with a vector in each lane.
#pragma once

#include "core/simd/product.hpp"

namespace elrep {

class SparseMatrix {
 public:
  SparseMatrix() = default;
  // From a tile's columns of `height` entries, which belong at these places. As in cells_of(), its
  // rows are the cells.
  SparseMatrix(const Buffer& columns, const std::vector<Index>& places, Index height) {
    starts_.reserve((height * kLanes) + 1);
    for (Index cell = 0; cell < height * kLanes; ++cell) {
      Index at = cell / kLanes;
      for (const Index place : places) {
        const double value = columns[at][cell % kLanes];
        at += height;
        if (value == 0) continue;
        columns_.push_back(static_cast<std::int32_t>(place));
        values_.push_back(value);
      }
      starts_.push_back(values_.size());
    }
    columns_.shrink_to_fit();
    values_.shrink_to_fit();
  }

  // Those that have an entry, in order.
  [[nodiscard]] std::vector<Index> columns() const {
    std::vector<Index> found(columns_.begin(), columns_.end());
    std::sort(found.begin(), found.end());
    found.erase(std::unique(found.begin(), found.end()), found.end());
    return found;
  }

  // Calls visit(row, column, value) for each entry.
  template <class Visit>
  void for_entries(Visit visit) const {
    for (Index row = 0; row < rows(); ++row) {
      for (std::size_t at = starts_[row]; at < starts_[row + 1]; ++at) {
        visit(row, columns_[at], values_[at]);
      }
    }
  }

  // out[i] = sum over j of entry(i, j) * vectors[j].
  ELREP_KERNEL void set_product(const Lanes* vectors, Lanes* out) const {
    const std::int32_t* column = columns_.data();
    const double* value = values_.data();
    for (Index row = 0; row < rows(); ++row) {
      Lanes sum = Lanes::Zero();
      for (const double* end = end_of(row); value < end; ++value, ++column) {
        sum += *value * vectors[*column];
      }
      out[row] = sum;
    }
  }

  // out[j] += sum over i of entry(i, j) * vectors[i].
  ELREP_KERNEL void add_transposed_product(const Lanes* vectors, Lanes* out) const {
    const std::int32_t* column = columns_.data();
    const double* value = values_.data();
    for (Index row = 0; row < rows(); ++row) {
      // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): a copy cannot alias `out`
      const Lanes factor = vectors[row];
      for (const double* end = end_of(row); value < end; ++value, ++column) {
        out[*column] += *value * factor;
      }
    }
  }

 private:
  [[nodiscard]] const double* end_of(Index row) const { return values_.data() + starts_[row + 1]; }
  [[nodiscard]] Index rows() const { return static_cast<Index>(starts_.size()) - 1; }

  std::vector<std::size_t> starts_{0};
  std::vector<std::int32_t> columns_;
  std::vector<double> values_;
};

// A tile's matrix, with its zeros or without.
struct Operand {
  void times(const Lanes* vectors, Lanes* out) const {
    sparse != nullptr ? sparse->set_product(vectors, out) : set_product(dense, vectors, out);
  }
  void add_transposed_times(const Lanes* vectors, Lanes* sums) const {
    sparse != nullptr ? sparse->add_transposed_product(vectors, sums)
                      : add_product(transposed(dense), vectors, sums);
  }

  Strided dense;
  const SparseMatrix* sparse = nullptr;
};

}  // namespace elrep
