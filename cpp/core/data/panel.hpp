// The data, rearranged so that one vector operation serves a tile of subjects.
#pragma once

#include <memory>

#include "core/simd/lanes.hpp"

namespace elrep {

struct GivenColumns;

struct PanelInput {
  Strided exact;     // rows x exact columns
  Strided readings;  // rows x replicates x error-prone columns; NaN marks a missing reading
  Strided response;
  Strided shifters;  // the columns that multiply a replicate's mean shift
  Indices starts;    // subject i owns rows order[starts[i]] to order[starts[i + 1] - 1]
  Indices order;     // empty: the rows are in order already
  Vector origin;     // subtracted from each column, so that large offsets cost no digits
  bool incomplete = false;
};

// A tile holds kLanes subjects as [column][visit][subject], with zeros for visits that a subject
// lacks. Subjects with many visits come first, which keeps the padding small. The columns are the
// exact ones, the readings (replicate by replicate), the response, the shifters and, if readings
// are missing, a 0/1 column for each replicate. A missing reading holds the mean of the others.
class Panel {
 public:
  Panel(const PanelInput& input, int threads);

  // Inner products of [1, columns - origin], without the 0/1 columns.
  [[nodiscard]] const Matrix& gram() const { return gram_; }
  // The least and the greatest of each column less its origin; 0 counts as one of its values.
  [[nodiscard]] const Matrix& extremes() const { return extremes_; }
  // Replaces the columns by [1, columns] * map. Returns the largest sum of squares that one subject
  // then has in the exact columns.
  double transform(const Matrix& map, int threads);
  // The rows, subject by subject, times `map`, which keeps each column's place and meaning. Missing
  // readings are NaN.
  [[nodiscard]] Matrix unpack(const Matrix& map, int threads) const;

  // Calls visit(row of unpack(), row of the tile, lane) for each of a tile's real cells.
  template <class Visit>
  void for_cells(Index tile, Visit visit) const {
    if (by_visits_.size() == 0 && lanes(tile) == kLanes) {  // a fixed length lets it unroll
      const Index height = rows(tile), first = starts_[tile * kLanes];
      for (Index row = 0; row < height; ++row) {
        for (Index lane = 0; lane < kLanes; ++lane) visit(first + (lane * height) + row, row, lane);
      }
      return;
    }
    for (Index lane = 0; lane < lanes(tile); ++lane) {
      const Index who = subject(tile, lane);
      for (Index row = 0; row < visits_of(who); ++row) visit(starts_[who] + row, row, lane);
    }
  }

  // A tile's entries of a vector with one for each subject; 0 in the lanes past the last subject.
  [[nodiscard]] Lanes gather(Index tile, const double* values) const {
    Lanes out = Lanes::Zero();
    for (Index lane = 0; lane < lanes(tile); ++lane) out[lane] = values[subject(tile, lane)];
    return out;
  }

  [[nodiscard]] Index subjects() const { return starts_.size() - 1; }
  [[nodiscard]] Index total_rows() const { return starts_[subjects()]; }
  [[nodiscard]] Index tiles() const { return static_cast<Index>(visits_.size()); }
  [[nodiscard]] Index rows(Index tile) const { return first_row_[tile + 1] - first_row_[tile]; }
  [[nodiscard]] Index first_row(Index tile) const { return first_row_[tile]; }
  [[nodiscard]] Index lanes(Index tile) const {
    return std::min(kLanes, subjects() - (tile * kLanes));
  }
  [[nodiscard]] Index subject(Index tile, Index lane) const {
    const Index place = (tile * kLanes) + lane;
    return by_visits_.size() == 0 ? place : by_visits_[place];
  }
  [[nodiscard]] const Lanes& visits(Index tile) const { return visits_[tile]; }
  // 1 for the subjects who have this row, and 0 where it is padding.
  [[nodiscard]] Lanes real(Index tile, Index row) const {
    return (visits_[tile] - static_cast<double>(row)).max(0.0).min(1.0);
  }
  // For the next tile's rows.
  [[nodiscard]] Prefetcher following(Index tile) const {
    if (tile + 1 == tiles()) return {};
    return {column(tile + 1, 0)->data(), rows(tile + 1) * stored_columns() * kLanes};
  }
  // Whether the rows of the exact columns X are a smaller thing to hold than each subject's X'X.
  [[nodiscard]] bool is_wide() const {
    constexpr Index kFewestColumns = 12;
    return n_exact >= kFewestColumns && n_exact * subjects() > 3 * total_rows();
  }
  // A rough count of multiply-adds, for `per_value` of them on each value.
  [[nodiscard]] double work(Index per_value) const {
    return static_cast<double>(total_rows()) * static_cast<double>(n_columns * per_value);
  }

  [[nodiscard]] const Lanes* exact(Index tile, Index index) const { return column(tile, index); }
  [[nodiscard]] const Lanes* reading(Index tile, Index replicate, Index index) const {
    return column(tile, n_exact + (replicate * n_prone) + index);
  }
  [[nodiscard]] const Lanes* response(Index tile) const {
    return column(tile, n_columns - n_shifters - 1);
  }
  [[nodiscard]] const Lanes* shifter(Index tile, Index index) const {
    return column(tile, n_columns - n_shifters + index);
  }
  [[nodiscard]] const Lanes* present(Index tile, Index replicate) const {
    return column(tile, n_columns + replicate);
  }

  const Index n_exact, n_replicates, n_prone, n_shifters, n_columns;
  const bool incomplete;
  std::shared_ptr<const GivenColumns> given;  // null, unless they repay keeping

 private:
  [[nodiscard]] Index stored_columns() const { return n_columns + (incomplete ? n_replicates : 0); }
  [[nodiscard]] const Lanes* column(Index tile, Index index) const {
    return data_.data() + (first_row_[tile] * stored_columns()) + (index * rows(tile));
  }
  [[nodiscard]] Lanes* tile_data(Index tile) {
    return data_.data() + (first_row_[tile] * stored_columns());
  }
  [[nodiscard]] Index visits_of(Index subject) const {
    return starts_[subject + 1] - starts_[subject];
  }
  void arrange();
  void pack(const PanelInput& input, Index tile);
  void pack_consecutive(const PanelInput& input, Index tile);
  void pack_scattered(const PanelInput& input, Index tile);
  void fill_missing(Index tile);

  Indices starts_, by_visits_;
  std::vector<Index> first_row_;
  Buffer visits_, data_;
  Matrix gram_, extremes_;
};

// More columns for a panel's rows, in its layout.
class RowValues {
 public:
  RowValues() = default;
  // `values` has the rows of unpack(), or none.
  RowValues(const Panel& panel, const Eigen::Ref<const RowMatrix>& values, int threads);

  [[nodiscard]] Index width() const { return width_; }
  [[nodiscard]] bool empty() const { return width_ == 0; }
  // The tile's columns, one after another; null if there are none.
  [[nodiscard]] const Lanes* at(Index tile) const {
    return empty() ? nullptr : &data_[panel_->first_row(tile) * width_];
  }

 private:
  const Panel* panel_ = nullptr;
  Index width_ = 0;
  Buffer data_;
};

}  // namespace elrep
