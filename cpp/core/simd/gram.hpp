// A symmetric matrix of inner products, summed over subjects.
#pragma once

#include <array>

#include "core/simd/lanes.hpp"

namespace elrep {

// Sums stay in vector form until they are drained, so adding a tile needs no shuffles.
class Gram {
 public:
  explicit Gram(Index size)
      : size_(size),
        blocks_((size + kSide - 1) / kSide),
        sums_(blocks_ * (blocks_ + 1) / 2 * kSide * kSide, Packet::Zero()) {}

  // Adds left'right, which must be symmetric. Each has `size` columns of `rows` entries.
  ELREP_KERNEL void add(const Lanes* left, const Lanes* right, Index rows,
                        Prefetcher* ahead = nullptr) {
    Packet* sums = sums_.data();
    for (Index i = 0; i < blocks_; ++i) {
      const Columns across = columns(left, i, rows);
      for (Index j = 0; j <= i; ++j, sums += kSide * kSide) {
        if (ahead != nullptr) ahead->advance(kWidth);
        add_block(across, columns(right, j, rows), rows, sums);
      }
    }
  }

  // Calls take(i, j, sum) for i >= j, and starts again from zero.
  template <class Take>
  void drain(Take take) {
    Packet* sum = sums_.data();
    for (Index i = 0; i < blocks_ * kSide; i += kSide) {
      for (Index j = 0; j <= i; j += kSide) {
        for (Index a = i; a < i + kSide; ++a) {
          for (Index b = j; b < j + kSide; ++b, ++sum) {
            if (a < size_ && b <= a) take(a, b, sum->sum());
            sum->setZero();
          }
        }
      }
    }
  }

  // Adds the sums to both triangles of a matrix whose columns are `stride` apart.
  void drain_into(double* matrix, Index stride) {
    drain([=](Index i, Index j, double sum) {
      matrix[i + (j * stride)] += sum;
      if (i != j) matrix[j + (i * stride)] += sum;
    });
  }

 private:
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
  [[nodiscard]] Columns columns(const Lanes* base, Index block, Index rows) const {
    const auto at = [&](Index offset) {
      return base[std::min((block * kSide) + offset, size_ - 1) * rows].data();
    };
    return {at(0), at(1), at(2)};
  }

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

  Index size_, blocks_;
  std::vector<Packet> sums_;
};

}  // namespace elrep
