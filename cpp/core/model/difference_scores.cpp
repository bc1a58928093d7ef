#include "core/model/difference_scores.hpp"

#include <cmath>
#include <stdexcept>

#include "core/model/precision.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

// One for each thread.
class Products {
 public:
  Products(const Correlation& correlation, const Strided& gap, Index most_rows)
      : panel_(correlation.panel()),
        gap_(gap),
        precision_(correlation, most_rows),
        column_(most_rows),
        known_(most_rows),
        weighted_ones_(most_rows),
        weighted_gap_(most_rows),
        sources_(most_rows * kLanes) {}

  void prepare(Index tile) {
    tile_ = tile;
    rows_ = panel_.rows(tile);
    set_zero(known_.data(), rows_);
    std::fill(sources_.begin(), sources_.end(), -1);
    panel_.for_cells(tile, [&](Index at, Index row, Index lane) {
      if (std::isnan(gap_(at))) return;
      known_[row][lane] = 1;
      sources_[(row * kLanes) + lane] = at;
    });
    precision_.prepare(tile);
    precision_.apply(known_.data(), weighted_ones_.data());
    precision_.apply(gather(gap_), weighted_gap_.data());
  }

  // Writes v'S 1 and v'S d, where v is the constant if `values` is null.
  void write(const Strided* values, double* with_ones, double* with_gap) {
    const Lanes* column = values == nullptr ? known_.data() : gather(*values);
    Lanes ones, gap;
    dot(column, weighted_ones_.data(), rows_, ones);
    dot(column, weighted_gap_.data(), rows_, gap);
    for (Index lane = 0; lane < panel_.lanes(tile_); ++lane) {
      with_ones[panel_.subject(tile_, lane)] = ones[lane];
      with_gap[panel_.subject(tile_, lane)] = gap[lane];
    }
  }

 private:
  const Lanes* gather(const Strided& values) {
    const double* from = values.data;
    const Index stride = values.row_stride, *source = sources_.data();
    for (Index row = 0; row < rows_; ++row) {
      for (double& cell : column_[row]) {
        const Index at = *source++;
        cell = at < 0 ? 0 : from[at * stride];
      }
    }
    return column_.data();
  }

  const Panel& panel_;
  const Strided& gap_;
  Precision precision_;
  Buffer column_, known_, weighted_ones_, weighted_gap_;
  std::vector<Index> sources_;  // each cell's row, or -1 if it is not known
  Index tile_ = 0, rows_ = 0;
};

}  // namespace

Matrix difference_scores(const Correlation& correlation, const Strided& gap,
                         const std::vector<Strided>& columns, int threads) {
  const Panel& panel = correlation.panel();
  const auto fits = [&](const Strided& each) { return each.rows == panel.total_rows(); };
  if (!fits(gap) || !std::all_of(columns.begin(), columns.end(), fits)) {
    throw std::invalid_argument("the rows do not match");
  }
  const auto width = static_cast<Index>(columns.size()) + 1;
  Matrix both(panel.subjects(), 2 * width);
  prefer_huge_pages(both.data(), both.size() * sizeof(double));
  auto scores = both.leftCols(width), with_ones = both.rightCols(width);
  const auto work = static_cast<double>(16 * panel.total_rows() * width);
  for_tiles(panel.tiles(), work, threads, [&](Index first, Index last) {
    Products products(correlation, gap, panel.rows(first));
    for (Index tile = first; tile < last; ++tile) {
      products.prepare(tile);
      for (Index j = 0; j < width; ++j) {
        products.write(j == 0 ? nullptr : &columns[j - 1], &with_ones(0, j), &scores(0, j));
      }
    }
  });
  const double total = with_ones.col(0).sum(), mean_gap = scores.col(0).sum() / total;
  for (Index j = 1; j < width; ++j) {
    const double mean = with_ones.col(j).sum() / total;
    scores.col(j) -= mean_gap * (with_ones.col(j) - mean * with_ones.col(0)) + mean * scores.col(0);
  }
  both.conservativeResize(Eigen::NoChange, width);
  return both;
}

}  // namespace elrep
