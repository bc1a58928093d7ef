// A matrix of inner products, summed over subjects.
#pragma once

#include <array>

#include "core/simd/product.hpp"

namespace elrep {

// A small matrix keeps each sum as a vector over subjects until it is drained, so adding a tile
// needs no shuffles. A large one would then outgrow the cache, so its lanes run along its rows
// instead.
class Gram {
 public:
  // Symmetric, so that only its lower triangle is computed.
  explicit Gram(Index size) : Gram(size, size, true) {}
  Gram(Index height, Index width, bool symmetric = false)
      : height_(height),
        width_(width),
        symmetric_(symmetric),
        large_(width >= kLargeWidth && height >= kLargeHeight) {
    if (large_) {
      strips_.assign(tiles_for(width) * height, Lanes::Zero());
      return;
    }
    const Index pairs = blocks(height) * (symmetric ? blocks(height) + 1 : 2 * blocks(width)) / 2;
    sums_.assign(pairs * kSide * kSide, Packet::Zero());
  }

  // Adds left'right. They have `height` and `width` columns, each of `rows` entries.
  void add(const Lanes* left, const Lanes* right, Index rows) {
    add(left, right, rows, rows, nullptr);
  }
  // The same for the first `rows` entries of columns that are `stride` apart.
  ELREP_SHARED_KERNEL void add(const Lanes* left, const Lanes* right, Index rows, Index stride,
                               Prefetcher* ahead) {
    if (large_) {
      add_strips(left, right, rows, stride);
      return;
    }
    Packet* sums = sums_.data();
    for (Index i = 0; i < height_; i += kSide) {
      const Columns across = columns(left, i, height_, stride);
      for (Index j = 0; j < end_of_row(i); j += kSide, sums += kSide * kSide) {
        if (ahead != nullptr) ahead->advance(kWidth);
        add_block(across, columns(right, j, width_, stride), rows, sums);
      }
    }
  }

  // Calls take(i, j, sum) for each entry computed, and starts again from zero.
  template <class Take>
  void drain(Take take) {
    if (large_) {
      drain_strips(take);
      return;
    }
    Packet* sum = sums_.data();
    for (Index i = 0; i < height_; i += kSide) {
      for (Index j = 0; j < end_of_row(i); j += kSide) {
        for (Index a = i; a < i + kSide; ++a) {
          for (Index b = j; b < j + kSide; ++b, ++sum) {
            if (a < height_ && b < end_of_row(a)) take(a, b, sum->sum());
            sum->setZero();
          }
        }
      }
    }
  }

  // Adds the sums to the whole of a matrix whose columns are `stride` apart.
  void drain_into(double* matrix, Index stride) {
    drain([this, matrix, stride](Index i, Index j, double sum) {
      matrix[i + (j * stride)] += sum;
      if (symmetric_ && i != j) matrix[j + (i * stride)] += sum;
    });
  }

 private:
  // Turning a column into lanes is repaid only if many others meet it, and most lanes are filled.
  static constexpr Index kLargeWidth = 48, kLargeHeight = 32;

  // A strip is kLanes columns of the matrix. A symmetric one's starts at the diagonal.
  [[nodiscard]] Index top_of_strip(Index first) const { return symmetric_ ? first : 0; }

  ELREP_OUT_OF_LINE void add_strips(const Lanes* left, const Lanes* right, Index rows,
                                    Index stride) {
    turned_.resize(kLanes * kRowsAtOnce, Lanes::Zero());
    for (Index row = 0; row < rows; row += kRowsAtOnce) {
      const Index cells = std::min(kRowsAtOnce, rows - row) * kLanes;
      for (Index first = 0; first < width_; first += kLanes) {
        for (Index j = 0; j < std::min(kLanes, width_ - first); ++j) {
          const auto* from = reinterpret_cast<const double*>(right + ((first + j) * stride) + row);
          for (Index cell = 0; cell < cells; ++cell) turned_[cell][j] = from[cell];
        }
        const Index top = top_of_strip(first);
        Strided across = transposed(cells_of(left + (top * stride) + row, stride, height_ - top));
        across.columns = cells;
        add_product(across, turned_.data(), &strips_[(first / kLanes * height_) + top]);
      }
    }
  }

  template <class Take>
  void drain_strips(Take take) {
    for (Index first = 0; first < width_; first += kLanes) {
      for (Index i = top_of_strip(first); i < height_; ++i) {
        Lanes& sums = strips_[(first / kLanes * height_) + i];
        for (Index j = first; j < std::min(first + kLanes, end_of_row(i)); ++j) {
          take(i, j, sums[j - first]);
        }
        sums.setZero();
      }
    }
  }

  static constexpr Index kRowsAtOnce = 2;  // of a tile, whose turned cells then fit the cache
  // Nine sums and their operands fit the sixteen registers of SSE2 and AVX2.
  static constexpr Index kSide = 3;
  using Columns = std::array<const double*, kSide>;

  static Packet load(const double* from) {
#if defined(__GNUC__) && !defined(__clang__) && defined(__x86_64__)
    // GCC would otherwise load both operands afresh for each multiply-add, at half the speed.
    using Register = double __attribute__((vector_size(kWidth * sizeof(double)), may_alias));
    Register value = *reinterpret_cast<const Register*>(from);
    asm("" : "+v"(value));
    Packet packet;
    *reinterpret_cast<Register*>(packet.data()) = value;
    return packet;
#else
    return Eigen::Map<const Packet, Eigen::AlignedMax>(from);
#endif
  }

  // A ragged last block repeats the last column; drain() ignores the repeats.
  static Columns columns(const Lanes* base, Index first, Index count, Index rows) {
    const auto at = [&](Index offset) {
      return base[std::min(first + offset, count - 1) * rows].data();
    };
    return {at(0), at(1), at(2)};
  }

  static Index blocks(Index size) { return (size + kSide - 1) / kSide; }
  [[nodiscard]] Index end_of_row(Index row) const { return symmetric_ ? row + 1 : width_; }

  static void add_block(const Columns& left, const Columns& right, Index rows, Packet* sums) {
    Packet s0 = sums[0], s1 = sums[1], s2 = sums[2], s3 = sums[3], s4 = sums[4];
    Packet s5 = sums[5], s6 = sums[6], s7 = sums[7], s8 = sums[8];
    const auto step = [&](Index at) {
      const Packet r0 = load(right[0] + at), r1 = load(right[1] + at), r2 = load(right[2] + at);
      const auto add_row = [&](const Packet& value, Packet& a, Packet& b, Packet& c) {
        a += value * r0;
        b += value * r1;
        c += value * r2;
      };
      add_row(load(left[0] + at), s0, s1, s2);
      add_row(load(left[1] + at), s3, s4, s5);
      add_row(load(left[2] + at), s6, s7, s8);
    };
    for (Index at = 0; at < rows * kLanes; at += kLanes) {
      step(at);
      step(at + kWidth);
      step(at + (2 * kWidth));
      step(at + (3 * kWidth));
    }
    sums[0] = s0, sums[1] = s1, sums[2] = s2, sums[3] = s3, sums[4] = s4;
    sums[5] = s5, sums[6] = s6, sums[7] = s7, sums[8] = s8;
  }

  Index height_, width_;
  bool symmetric_, large_;
  std::vector<Packet> sums_;
  Buffer strips_, turned_;
};

}  // namespace elrep
