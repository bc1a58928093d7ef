// The working correlation: its sums of residual products, and products with its inverse S.
#pragma once

#include <memory>

#include "core/data/panel.hpp"

namespace elrep {

enum class Structure : std::uint8_t {
  kIndependence,
  kExchangeable,
  kAr1Grid,        // timing: whole steps since the visit before, 0 at a first visit
  kAr1Continuous,  // timing: time since the visit before, 0 at a first visit
  kUnstructured,   // timing: the index of the visit's time
};

class Correlation {
 public:
  // `timing` has a value for each row, and `patterns` (unstructured only) one for each subject.
  Correlation(std::shared_ptr<const Panel> panel, Structure structure,
              const Eigen::Ref<const Vector>& timing, Indices patterns, int threads);

  // `largest_link` caps the correlation of two AR(1) visits that nearly coincide.
  void set_rho(double rho, double largest_link);
  // Row i is the inverse covariance of pattern i, flattened and padded to the most visits.
  void set_inverses(RowMatrix inverses);

  // The sums that estimate it: squares, then the products of all pairs (exchangeable) or of
  // neighbours (AR(1)); or the times x times matrix of products (unstructured).
  [[nodiscard]] Index n_sums() const;
  void add_sums(Index tile, const Lanes* residual, Lanes* lane_sums, double* sums) const;

  // S times a value for each row.
  [[nodiscard]] Vector apply_inverse(const Eigen::Ref<const Vector>& values, int threads) const;

  [[nodiscard]] const Panel& panel() const { return *panel_; }

 private:
  friend class Precision;
  [[nodiscard]] const Lanes* timing(Index tile) const { return &timing_[panel_->first_row(tile)]; }

  std::shared_ptr<const Panel> panel_;
  Structure structure_;
  Buffer timing_;
  Indices patterns_;
  Index n_times_ = 0;
  double rho_ = 0, largest_link_ = 1;
  RowMatrix inverses_;
};

// S for the subjects of one tile, up to a factor that all subjects share. One for each thread.
class Precision {
 public:
  // `most_rows` bounds the tiles to come.
  Precision(const Correlation& correlation, Index most_rows);
  void prepare(Index tile);
  // out = S column; they must not overlap. The column must be 0 in padded rows; `out` need not be.
  void apply(const Lanes* column, Lanes* out) const;
  // Chooses the rows, by a 0/1 column (null: all), that apply_restricted() treats as the subjects'
  // only visits. Zeroing the other rows of S instead would let the subject's effect back in.
  void restrict_to(const Lanes* mask);
  // As apply(), and 0 in the other rows. Overwrites `column`.
  void apply_restricted(Lanes* column, Lanes* out) const;

 private:
  void prepare_links(Index tile);
  void gather_inverses(Index tile);
  void multiply_by(const Lanes* factors, const Lanes* column, Lanes* out) const;
  void eliminate_masked_rows();

  const Correlation& correlation_;
  Index rows_ = 0;
  Buffer factors_, restricted_;
  const Lanes* mask_ = nullptr;
  Index loaded_pattern_ = -1;
};

}  // namespace elrep
