#include "core/data/rows.hpp"

#include <atomic>
#include <numeric>
#include <stdexcept>

#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

constexpr Index kChunkRows = 16384;

Index chunks_for(Index rows) { return (rows + kChunkRows - 1) / kChunkRows; }

// Zero times a number is NaN exactly where the number is not finite.
double poison(const Strided& values, Index first, Index rows) {
  const Index width = values.columns * values.depth;
  const bool packed = values.row_stride == width &&
                      (values.columns == 1 || values.column_stride == values.depth) &&
                      (values.depth == 1 || values.depth_stride == 1);
  if (packed) {
    return (Eigen::Map<const Eigen::ArrayXd>(values.data + (first * width), rows * width) * 0)
        .sum();
  }
  double sum = 0;
  for (Index column = 0; column < values.columns; ++column) {
    for (Index layer = 0; layer < values.depth; ++layer) {
      for (Index row = first; row < first + rows; ++row) sum += values(row, column, layer) * 0;
    }
  }
  return sum;
}

}  // namespace

bool all_finite(const Strided& values, int threads) {
  std::atomic<bool> finite{true};
  const auto work = static_cast<double>(4 * values.rows * values.columns * values.depth);
  parallel_for(chunks_for(values.rows), work, threads, [&](Index chunk) {
    const Index first = chunk * kChunkRows;
    if (poison(values, first, std::min(kChunkRows, values.rows - first)) != 0) finite = false;
  });
  return finite;
}

Indices runs_of_sorted(const Eigen::Ref<const Indices>& ids, int threads) {
  const Index rows = ids.size(), chunks = chunks_for(rows);
  const auto work = static_cast<double>(8 * rows);
  std::vector<Index> before(chunks + 1, 0);
  std::atomic<bool> sorted{true};
  const auto first_of = [&](Index chunk) { return std::clamp<Index>(chunk * kChunkRows, 1, rows); };
  parallel_for(chunks, work, threads, [&](Index chunk) {
    Index rises = 0, falls = 0;
    for (Index row = first_of(chunk), last = first_of(chunk + 1); row < last; ++row) {
      rises += static_cast<Index>(ids[row] > ids[row - 1]);
      falls += static_cast<Index>(ids[row] < ids[row - 1]);
    }
    before[chunk + 1] = rises;
    if (falls > 0) sorted = false;
  });
  if (!sorted || rows == 0) return {};
  std::partial_sum(before.begin(), before.end(), before.begin());
  Indices starts(before.back() + 2);
  starts[0] = 0;
  starts[starts.size() - 1] = rows;
  parallel_for(chunks, work, threads, [&](Index chunk) {
    Index run = before[chunk];
    for (Index row = first_of(chunk), last = first_of(chunk + 1); row < last; ++row) {
      if (ids[row] != ids[row - 1] && run < before[chunk + 1]) starts[++run] = row;
    }
  });
  return starts;
}

Indices counting_order(const Eigen::Ref<const Indices>& codes, Index range) {
  std::vector<Index> next(range + 1, 0);
  for (const std::int64_t code : codes) {
    if (code < 0 || code >= range) throw std::invalid_argument("a code is out of range");
    ++next[code + 1];
  }
  std::partial_sum(next.begin(), next.end(), next.begin());
  Indices order(codes.size());
  for (Index row = 0; row < codes.size(); ++row) order[next[codes[row]]++] = row;
  return order;
}

RowMatrix group_sums(const Eigen::Ref<const RowMatrix>& values,
                     const Eigen::Ref<const Indices>& codes, Index range) {
  if (codes.size() != values.rows() || codes.minCoeff() < 0 || codes.maxCoeff() >= range) {
    throw std::invalid_argument("the codes do not match the rows");
  }
  RowMatrix sums = RowMatrix::Zero(range, values.cols());
  for (Index row = 0; row < values.rows(); ++row) {
    for (Index j = 0; j < values.cols(); ++j) sums(codes[row], j) += values(row, j);
  }
  return sums;
}

}  // namespace elrep
