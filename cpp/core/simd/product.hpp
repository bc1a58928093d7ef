// A matrix times many vectors at once, one in each lane. All of a wide model's heavy work is this.
#pragma once

#include "core/simd/lanes.hpp"

namespace elrep {

// out[i] += sum over j of matrix(i, j) * vectors[j].
void add_product(const Strided& matrix, const Lanes* vectors, Lanes* out);

// The same, from 0.
inline void set_product(const Strided& matrix, const Lanes* vectors, Lanes* out) {
  set_zero(out, matrix.rows);
  add_product(matrix, vectors, out);
}

// A tile's columns, each of `rows` entries, as a matrix. Its row (row * kLanes + lane) is a cell.
inline Strided cells_of(const Lanes* first, Index rows, Index columns) {
  return {reinterpret_cast<const double*>(first), rows * kLanes, columns, 1, 1, rows * kLanes, 0};
}

// Some of a matrix's rows.
inline Strided rows_of(const RowMatrix& matrix, Index first, Index count) {
  return {matrix.data() + (first * matrix.cols()), count, matrix.cols(), 1, matrix.cols(), 1, 0};
}

inline Strided transposed(const Strided& matrix) {
  return {matrix.data, matrix.columns, matrix.rows, 1, matrix.column_stride, matrix.row_stride, 0};
}

}  // namespace elrep
