#include "core/data/given_columns.hpp"

#include <stdexcept>

#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

// An entry costs about twice as much without the zeros around it, in time and in memory.
constexpr double kMostFilled = 0.3;
constexpr Index kSampledTiles = 16;
// Working columns are about 1 in size, and lose digits if they are made of much larger terms.
constexpr double kLargestTerms = 1e6;

bool mostly_zero(const Panel& panel, const Vector& origin) {
  double filled = 0, cells = 0;
  for (Index tile = 0; tile < panel.tiles(); tile += 1 + (panel.tiles() / kSampledTiles)) {
    panel.for_cells(tile, [&](Index /*at*/, Index row, Index lane) {
      for (Index j = 0; j < panel.n_exact; ++j, ++cells) {
        filled += static_cast<double>(panel.exact(tile, j)[row][lane] != -origin[j]);
      }
    });
  }
  return filled < kMostFilled * cells;
}

}  // namespace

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
    for (Index tile = first; tile < last; ++tile) {
      SparseMatrix& cells = given->tiles[tile];
      for (Index row = 0; row < panel.rows(tile); ++row) {
        const Lanes real = panel.real(tile, row);
        for (Index lane = 0; lane < kLanes; ++lane) {
          for (Index j = 0; real[lane] > 0 && j < p0; ++j) {
            cells.put(j, panel.exact(tile, j)[row][lane] + origin[j]);
          }
          cells.end_row();
        }
      }
      cells.finish();
    }
  });
  return given;
}

}  // namespace elrep
