// Moments that a pass computes from the rows: each term's Z'r(beta), and its traces T'r'(beta).
// instruments.hpp says what the terms are. A Mixture makes a method's equations of them.
#pragma once

#include <mutex>

#include "core/model/equations.hpp"
#include "core/model/instruments.hpp"
#include "core/simd/sparse.hpp"

namespace elrep {

class RowMoments final : public Equations {
 public:
  // `offset` and `scales` have the panel's rows, or none.
  RowMoments(std::shared_ptr<const Panel> panel, RowRecipe recipe,
             const Eigen::Ref<const Vector>& offset, const Eigen::Ref<const RowMatrix>& scales,
             int threads);

  // Takes these in place of the mean reading, from the next update on.
  void set_regressors(const Eigen::Ref<const RowMatrix>& regressors, int threads);
  // Recomputes the instruments. See InstrumentBuilder for `frozen`.
  void update(const Correlation& correlation, const Vector& frozen, int threads);
  // One row for each term, and a column for each shifter.
  void set_deltas(RowMatrix deltas);

  // As totals(), with more columns of the Jacobian: those for each moment's own delta_b.
  [[nodiscard]] Totals totals_with_deltas(const Vector& beta, int threads) const;
  // The sums that estimate `correlation`, from the Pearson residual at the mean reading.
  [[nodiscard]] Vector residual_sums(const Correlation& correlation, const Vector& beta,
                                     int threads) const;

  [[nodiscard]] const Panel& panel() const override { return *panel_; }
  [[nodiscard]] Index q() const override { return layout_.n_terms * layout_.moments(); }
  [[nodiscard]] Index reads() const override;
  [[nodiscard]] Index batch_cost() const override { return batch_cost_of_rows(); }
  [[nodiscard]] std::unique_ptr<EquationTile> make_tile(Index most_rows) const override;
  void prepare_batches(int threads) const override;
  [[nodiscard]] std::unique_ptr<EquationBatch> make_batch(const Lanes* beta, const Lanes* mu,
                                                          Index most_rows) const override;
  [[nodiscard]] RowMatrix row_falls(const Vector& beta, int threads) const override;

 private:
  class Tile;
  class Batch;
  [[nodiscard]] Index width() const { return layout_.n_terms * layout_.columns(); }
  // Those of term b, as TermLayout lists them.
  [[nodiscard]] const Lanes* columns_of(Index tile, Index b) const;
  [[nodiscard]] bool pearson() const {
    return recipe_.corrected && recipe_.family != Family::kGaussian;
  }
  void residuals(const Lanes* y, Lanes* eta, Index rows, const Residuals& out) const {
    (pearson() ? pearson_residuals : raw_residuals)(recipe_.family, y, eta, rows, out);
  }

  std::shared_ptr<const Panel> panel_;
  RowRecipe recipe_;
  RowInputs inputs_;
  TermLayout layout_;
  RowMatrix deltas_;
  Buffer columns_;                            // [tile][term][column][row]
  mutable std::vector<SparseMatrix> sparse_;  // the instruments, once batches need them
  mutable std::mutex sparse_lock_;
};

}  // namespace elrep
