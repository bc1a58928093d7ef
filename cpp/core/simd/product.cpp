#include "core/simd/product.hpp"

#include <array>
#include <utility>

namespace elrep {
namespace {

// Each row's sum takes four registers, and so does the vector; AVX-512 has 32, and the rest 16.
constexpr std::size_t kRowsAtOnce = kWidth == 8 ? 6 : 2;
// So many vectors stay in the level-1 cache while all the rows meet them.
constexpr Index kColumnsAtOnce = 64;

template <std::size_t... kRow>
ELREP_SHARED_KERNEL void add_rows(const Strided& matrix, const double* entry, Index columns,
                                  const Lanes* vectors, Lanes* out,
                                  std::index_sequence<kRow...> /*rows*/) {
  const Index down = matrix.row_stride, across = matrix.column_stride;
  std::array<Lanes, sizeof...(kRow)> sums{out[kRow]...};
  for (Index j = 0; j < columns; ++j, entry += across) {
    ((sums[kRow] += entry[static_cast<Index>(kRow) * down] * vectors[j]), ...);
  }
  ((out[kRow] = sums[kRow]), ...);
}

}  // namespace

void add_product(const Strided& matrix, const Lanes* vectors, Lanes* out) {
  for (Index first = 0; first < matrix.columns; first += kColumnsAtOnce) {
    const Index columns = std::min(kColumnsAtOnce, matrix.columns - first);
    Index row = 0;
    const auto add_by = [&](auto rows) {
      for (const Index count = rows.size(); row + count <= matrix.rows; row += count) {
        const double* entry =
            matrix.data + (row * matrix.row_stride) + (first * matrix.column_stride);
        add_rows(matrix, entry, columns, vectors + first, out + row, rows);
      }
    };
    add_by(std::make_index_sequence<kRowsAtOnce>());
    add_by(std::make_index_sequence<2>());
    add_by(std::make_index_sequence<1>());
  }
}

}  // namespace elrep
