#include "core/data/given_columns.hpp"

#include <stdexcept>

#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

// The share of the columns in which a subject has anything but 0. With more, the gain is small, and
// keeping both forms would add over a sixth to a fit's memory.
constexpr double kMostFilled = 0.13;
constexpr Index kSampledTiles = 16;
// Working columns are about 1 in size, and lose digits if they are made of much larger terms.
constexpr double kLargestTerms = 1e6;

Lanes as_given(const Panel& panel, Index tile, Index j, Index row, const Vector& origin) {
  return panel.exact(tile, j)[row] + origin[j] * panel.real(tile, row);
}

bool mostly_zero(const Panel& panel, const Vector& origin) {
  double filled = 0, cells = 0;
  for (Index tile = 0; tile < panel.tiles(); tile += 1 + (panel.tiles() / kSampledTiles)) {
    for (Index j = 0; j < panel.n_exact; ++j) {
      Lanes size = Lanes::Zero();
      for (Index row = 0; row < panel.rows(tile); ++row)
        size += as_given(panel, tile, j, row, origin).abs();
      filled += static_cast<double>((size > 0).count());
      cells += static_cast<double>(panel.lanes(tile));
    }
  }
  return filled < kMostFilled * cells;
}

}  // namespace

Buffer GivenColumns::coefficients(const Lanes* working) const {
  Buffer out(to_working.rows());
  set_product(rows_of(to_working, 0, to_working.rows()), working, out.data());
  return out;
}

Buffer GivenColumns::working_sums(const Lanes* sums) const {
  Buffer out(to_working.rows());
  set_product(transposed(rows_of(to_working, 0, to_working.rows())), sums, out.data());
  return out;
}

std::shared_ptr<GivenColumns> given_columns(const Panel& panel, const Vector& origin,
                                            const RowMatrix& to_working, int threads) {
  const Index p0 = panel.n_exact;
  if (origin.size() != p0 || to_working.rows() != p0 || to_working.cols() != p0) {
    throw std::invalid_argument("the map does not match the panel");
  }
  if (!panel.is_wide() || !mostly_zero(panel, origin)) return nullptr;
  Vector terms = Vector::Zero(p0);
  for (Index j = 0; j < p0; ++j) {
    const double largest = (panel.extremes().col(j).array() + origin[j]).abs().maxCoeff();
    terms += largest * to_working.row(j).cwiseAbs().transpose();
  }
  if (terms.maxCoeff() > kLargestTerms) return nullptr;

  auto given = std::make_shared<GivenColumns>();
  given->to_working = to_working;
  given->tiles.resize(panel.tiles());
  for_tiles(panel.tiles(), panel.work(8), threads, [&](Index first, Index last) {
    Buffer values;
    std::vector<Index> places;
    for (Index tile = first; tile < last; ++tile) {
      values.clear();
      places.clear();
      for (Index j = 0; j < p0; ++j) {
        const Index before = static_cast<Index>(values.size()), rows = panel.rows(tile);
        double largest = 0;
        for (Index row = 0; row < rows; ++row) {
          values.push_back(as_given(panel, tile, j, row, origin));
          largest = std::max(largest, values.back().abs().maxCoeff());
        }
        largest > 0 ? places.push_back(j) : values.resize(before);
      }
      given->tiles[tile] = SparseMatrix(values, places, panel.rows(tile));
    }
  });
  return given;
}

}  // namespace elrep
