// The unit of all vector work: one number for each subject of a tile.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

// Eigen's expressions stay in registers only if all of their small functions are inlined.
#if defined(__GNUC__) && !defined(ELREP_NO_FLATTEN)
#define ELREP_KERNEL __attribute__((flatten))
// A long one that many others call is compiled once.
#define ELREP_SHARED_KERNEL __attribute__((flatten, noinline))
// Rare work that a kernel calls.
#define ELREP_OUT_OF_LINE __attribute__((noinline))
#else
#define ELREP_KERNEL
#define ELREP_SHARED_KERNEL
#define ELREP_OUT_OF_LINE
#endif

namespace elrep {

using Index = Eigen::Index;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Indices = Eigen::Matrix<std::int64_t, Eigen::Dynamic, 1>;

// Doubles in one vector register.
constexpr Index kWidth = std::max(2, EIGEN_MAX_STATIC_ALIGN_BYTES / 8);
// Four registers' worth of subjects hide the latency of each operation and the cost of loops whose
// lengths are known only at run time.
constexpr Index kLanes = 4 * kWidth;

using Packet = Eigen::Array<double, kWidth, 1>;
using Lanes = Eigen::Array<double, kLanes, 1>;
using Buffer = std::vector<Lanes>;  // not zeroed on construction

inline Index tiles_for(Index subjects) { return (subjects + kLanes - 1) / kLanes; }

inline Eigen::Map<const RowMatrix> as_column(const Eigen::Ref<const Vector>& values) {
  return {values.data(), values.size(), 1};
}

inline Packet fold(const Lanes& x) {
  return (x.segment<kWidth>(0) + x.segment<kWidth>(kWidth)) +
         (x.segment<kWidth>(2 * kWidth) + x.segment<kWidth>(3 * kWidth));
}

// Each subject's inner product of two columns.
ELREP_KERNEL inline void dot(const Lanes* left, const Lanes* right, Index rows, Lanes& out) {
  Lanes sum = left[0] * right[0];
  for (Index row = 1; row < rows; ++row) sum += left[row] * right[row];
  out = sum;
}

// column += factor * other, where the factor is shared (double) or each subject's own (Lanes).
template <class Factor>
ELREP_KERNEL void add_scaled(const Factor& factor, const Lanes* other, Index rows, Lanes* column) {
  // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): a copy cannot alias the column
  const Factor local = factor;
  for (Index row = 0; row < rows; ++row) column[row] += local * other[row];
}

ELREP_KERNEL inline void multiply(const Lanes* left, const Lanes* right, Index rows, Lanes* out) {
  for (Index row = 0; row < rows; ++row) out[row] = left[row] * right[row];
}

ELREP_KERNEL inline void set_zero(Lanes* column, Index rows) {
  for (Index row = 0; row < rows; ++row) column[row].setZero();
}

// Arguments are cut off, so that products of a few results stay within the range of a double.
ELREP_SHARED_KERNEL inline void exponentiate(Lanes* column, Index rows) {
  constexpr double kLargest = 100;
  for (Index row = 0; row < rows; ++row)
    column[row] = column[row].max(-kLargest).min(kLargest).exp();
}

// For storage that grows with the data. Without huge pages, faults cost more than filling it does.
inline void prefer_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kPage = 4096;
  constexpr std::size_t kWorthwhile = std::size_t{4} << 20;
  if (bytes < kWorthwhile) return;
  const std::size_t skip = kPage - (reinterpret_cast<std::uintptr_t>(data) % kPage);
  madvise(static_cast<char*>(data) + skip, bytes - skip, MADV_HUGEPAGE);
#endif
}

inline Buffer large_buffer(Index size) {
  Buffer buffer(size);
  prefer_huge_pages(buffer.data(), buffer.size() * sizeof(Lanes));
  return buffer;
}

// Asks for memory a little at a time, so that it arrives while other work goes on. Tiles are not
// read in order, which defeats the processor's own prefetching.
class Prefetcher {
 public:
  Prefetcher() = default;
  Prefetcher(const double* first, Index count) : next_(first), left_(count) {}

  void advance(Index lines) {
    constexpr Index kLine = 8;
    for (; lines > 0 && left_ >= kLine; --lines, left_ -= kLine, next_ += kLine) {
#ifdef __GNUC__
      __builtin_prefetch(next_, 0, 2);
#endif
    }
  }
  void finish() { advance(left_); }

 private:
  const double* next_ = nullptr;
  Index left_ = 0;
};

// A caller's array of up to three dimensions, with any strides (counted in doubles).
struct Strided {
  const double* data = nullptr;
  Index rows = 0, columns = 1, depth = 1;
  Index row_stride = 0, column_stride = 0, depth_stride = 0;

  [[nodiscard]] double operator()(Index row, Index column = 0, Index layer = 0) const {
    return data[(row * row_stride) + (column * column_stride) + (layer * depth_stride)];
  }
};

}  // namespace elrep
