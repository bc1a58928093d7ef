#include "core/data/condensed.hpp"

#include <cmath>

#include "core/simd/dense.hpp"
#include "core/simd/gram.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

constexpr Index kFewestRows = 10000;  // with fewer, the passes cost less than building a panel does
constexpr Index kLeastGain = 16;      // in rows
// The residual's mean square is about 1 in working units, and loses as many digits as the
// response's has before its point.
constexpr double kLargestResponse = 1e4;
constexpr double kRounding = 1e-14;  // of a column's sum of squares, which the others may leave

// The numbers of visits that subjects have, in the panel's falling order.
std::vector<Index> visit_counts(const Panel& panel) {
  std::vector<Index> counts{panel.rows(0)};
  for (Index tile = 0; tile < panel.tiles(); ++tile) {
    const Lanes& visits = panel.visits(tile);
    if (static_cast<Index>(visits[panel.lanes(tile) - 1]) == counts.back()) continue;
    for (Index lane = 0; lane < panel.lanes(tile); ++lane) {
      const auto count = static_cast<Index>(visits[lane]);
      if (count < counts.back()) counts.push_back(count);
    }
  }
  return counts;
}

// One for each thread. `out` has the products of the columns within subjects, and then for each
// count of visits those of the subjects' sums.
class ProductSums {
 public:
  ProductSums(const Panel& panel, const std::vector<Index>& counts, double* out)
      : panel_(panel),
        counts_(counts),
        out_(out),
        size_(panel.n_columns),
        of_rows_(size_),
        of_sums_(size_),
        sums_(size_),
        chosen_(size_),
        deviations_(size_ * counts[0]) {}

  ELREP_KERNEL void add(Index tile) {
    const Index rows = panel_.rows(tile);
    const Lanes* columns = panel_.exact(tile, 0);
    const Lanes& visits = panel_.visits(tile);
    const Lanes share = visits.max(1.0).inverse();
    const bool even = visits[kLanes - 1] == visits[0];
    Prefetcher ahead = panel_.following(tile);
    for (Index j = 0; j < size_; ++j, columns += rows) {
      Lanes sum = columns[0];
      for (Index row = 1; row < rows; ++row) sum += columns[row];
      sums_[j] = sum;
      sum *= share;
      for (Index row = 0; row < rows; ++row) {
        Lanes& deviation = deviations_[(j * rows) + row];
        deviation = columns[row] - sum;
        if (!even) deviation *= panel_.real(tile, row);
        ahead.advance(kWidth / 2);
      }
    }
    if (rows > 1) of_rows_.add(deviations_.data(), deviations_.data(), rows);
    for (Index lane = 0; lane < panel_.lanes(tile);) {
      while (static_cast<double>(counts_[group_]) > visits[lane]) next_group();
      const Lanes member = (1 - (visits - visits[lane]).abs()).max(0.0);
      for (Index j = 0; j < size_; ++j) chosen_[j] = member * sums_[j];
      of_sums_.add(chosen_.data(), chosen_.data(), 1);
      lane += static_cast<Index>(member.sum());
    }
  }

  void finish() {
    of_rows_.drain_into(out_, size_);
    next_group();
  }

 private:
  ELREP_OUT_OF_LINE void next_group() {
    ++group_;
    of_sums_.drain_into(out_ + (group_ * size_ * size_), size_);
  }

  const Panel& panel_;
  const std::vector<Index>& counts_;
  double* out_;
  Index size_, group_ = 0;
  Gram of_rows_, of_sums_;
  Buffer sums_, chosen_, deviations_;
};

// Subjects, as rows one after another.
struct MadeUp {
  // One for each row of the products' root, with that row times each of `multiples` as its visits.
  void add(const Matrix& products, const Vector& multiples) {
    const PivotedRoot found = pivoted_root(products, kRounding, {});
    for (Index subject = 0; subject < static_cast<Index>(found.taken.size()); ++subject) {
      for (const double multiple : multiples) {
        for (const double value : found.root.row(subject)) values.push_back(multiple * value);
      }
      starts.push_back(starts.back() + multiples.size());
    }
  }

  [[nodiscard]] std::shared_ptr<Panel> like(const Panel& panel) const {
    const Index width = panel.n_columns, y = width - panel.n_shifters - 1;
    const auto columns = [&](Index first, Index count, Index depth) {
      return Strided{values.data() + first, starts.back(), count, depth, width, depth, 1};
    };
    const PanelInput input{
        columns(0, panel.n_exact, 1),
        columns(panel.n_exact, panel.n_replicates, panel.n_prone),
        columns(y, 1, 1),
        columns(y + 1, panel.n_shifters, 1),
        Eigen::Map<const Indices>(starts.data(), static_cast<Index>(starts.size())),
        {},
        Vector::Zero(width)};
    return std::make_shared<Panel>(input, 1);
  }

  std::vector<double> values;
  std::vector<std::int64_t> starts{0};
};

}  // namespace

std::shared_ptr<Panel> condense(const Panel& panel, int threads) {
  if (panel.incomplete || panel.total_rows() < kFewestRows) return nullptr;
  const std::vector<Index> counts = visit_counts(panel);
  const Index size = panel.n_columns, groups = static_cast<Index>(counts.size());
  Index rows = 2 * size;
  for (const Index count : counts) rows += count * std::max(size, kLanes);
  if (kLeastGain * rows > panel.total_rows()) return nullptr;

  const auto add = [&](Index first, Index last, double* out) {
    ProductSums run(panel, counts, out);
    for (Index tile = first; tile < last; ++tile) run.add(tile);
    run.finish();
  };
  const Matrix sums =
      sum_over_tiles(panel.tiles(), (1 + groups) * size * size, panel.work(size), threads, add)
          .reshaped(size, (1 + groups) * size);
  MadeUp subjects;
  // Two visits that sum to 0 are left as they are by S, whatever the real subjects' visits.
  subjects.add(sums.leftCols(size), Eigen::Vector2d(1, -1) * std::sqrt(0.5));
  for (Index group = 0; group < groups; ++group) {
    subjects.add(sums.middleCols((1 + group) * size, size),
                 Vector::Constant(counts[group], 1 / static_cast<double>(counts[group])));
  }
  const std::shared_ptr<Panel> condensed = subjects.like(panel);
  const Index y = size - panel.n_shifters;  // in the Gram matrix, which starts with a constant
  const double response = condensed->gram()(y, y) / static_cast<double>(panel.total_rows());
  return response < kLargestResponse ? condensed : nullptr;
}

}  // namespace elrep
