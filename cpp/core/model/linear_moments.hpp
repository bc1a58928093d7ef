// The auxiliary vectors of a linear model, g_i(beta) = a_i - B_i beta, from stored features.
#pragma once

#include <mutex>

#include "core/model/equations.hpp"
#include "core/model/sparse_features.hpp"

namespace elrep {

class LinearMoments final : public Equations {
 public:
  // Starts with every candidate moment selected, and the scores after them. `scales` are those of
  // traces.hpp, and `condensed` is that of condensed.hpp, or null. With `totals_only`, nothing is
  // kept by subject.
  LinearMoments(std::shared_ptr<const Correlation> correlation, Recipe recipe,
                const Eigen::Ref<const RowMatrix>& scales, std::shared_ptr<const Panel> condensed,
                bool totals_only, int threads);

  // Recomputes the totals with the correlation's present values.
  void update(int threads);
  // And each subject's features, if that could do without them. A pass must follow this.
  void complete(int threads);
  // Keeps these candidates, which must start with all those of the exact columns, in order.
  void select(const Indices& kept);
  // The sums that estimate `correlation`, from the residual at the mean replicate.
  [[nodiscard]] Vector residual_sums(const Correlation& correlation, const Vector& beta,
                                     int threads) const;

  // Entry (s, j), times an error-prone slope, is slope moment j's first-order change with that
  // column's shift score s. Empty if the moments do not react to error in the shifts.
  [[nodiscard]] const Matrix& shift_loadings() const { return shift_loadings_; }

  [[nodiscard]] const Panel& panel() const override { return correlation_->panel(); }
  [[nodiscard]] Index q() const override { return static_cast<Index>(by_moment_.size()); }
  [[nodiscard]] Index reads() const override { return layout_.size; }
  [[nodiscard]] std::unique_ptr<EquationTile> make_tile(Index most_rows) const override;
  void prepare_batches(int threads) const override;
  [[nodiscard]] std::unique_ptr<EquationBatch> make_batch(const Lanes* beta, const Lanes* mu,
                                                          Index most_rows) const override;
  // Without weights this needs no pass.
  [[nodiscard]] Totals totals(const Vector& beta, const Vector& mu, const double* weights,
                              int threads) const override;
  // For a panel with one reading in each row, and every candidate selected.
  [[nodiscard]] RowMatrix row_falls(const Vector& beta, int threads) const override;

 private:
  class Tile;
  class Batch;
  // A non-zero entry of [B_i, a_i], and the entry of a vector that multiplies it.
  struct Term {
    Index feature, multiplier;
  };
  using Terms = std::vector<std::vector<Term>>;

  // Adds `sums` of the features to the matrix whose rows they make up.
  static void scatter(const Terms& rows, const double* sums, Matrix& out);
  // Builds the features of `correlation`'s panel, and returns their sums, X'SX and the
  // sensitivities.
  Vector sum_features(const Correlation& correlation, bool store, int threads);
  void gather_totals();
  [[nodiscard]] const Lanes* features_of(Index tile) const;

  std::shared_ptr<const Correlation> correlation_;
  Recipe recipe_;
  RowValues scales_;
  FeatureLayout layout_;
  std::shared_ptr<const Panel> condensed_;
  bool totals_only_, complete_ = false;
  Centring centring_;
  Buffer features_;
  mutable std::unique_ptr<const SparseFeatures> sparse_;  // made when batches first need it
  mutable std::mutex sparse_lock_;
  Vector feature_sums_;
  Matrix exact_products_, shift_loadings_;
  Matrix totals_;                          // of [B_i, a_i]
  Terms by_moment_;                        // the rows of [B_i, a_i]
  Terms slopes_by_moment_, by_parameter_;  // the rows and the columns of B_i
};

}  // namespace elrep
