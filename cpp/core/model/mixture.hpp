// Moments that are combinations of other quantities, with coefficients linear in beta:
//
//     g_i(beta) = sum over sources s of (A_s + L_s beta) l_is(beta).
//
// The sources are another set of equations, followed by constant scores. This is how everything
// estimated beforehand reaches the moments. If gamma solves sum(score_i) = 0, then subject i
// changes the moments' total through gamma by (their derivative in gamma) x (its influence on
// gamma), which is such a combination of its scores. These additions sum to 0, so the estimate
// stays, and the spread between subjects becomes the right one.
#pragma once

#include "core/model/equations.hpp"

namespace elrep {

class Mixture final : public Equations {
 public:
  // `scores` has a row for each subject, and may have no columns.
  Mixture(std::shared_ptr<const Equations> base, const Eigen::Ref<const RowMatrix>& scores);

  // `constants` is A (q x sources). L_s is 0 but for the sources listed in `varying`, whose q x p
  // matrices are stacked in `slopes`.
  void set(const RowMatrix& constants, const Indices& varying, const RowMatrix& slopes);

  [[nodiscard]] const Panel& panel() const override { return base_->panel(); }
  [[nodiscard]] Index q() const override { return static_cast<Index>(first_entry_.size()) - 1; }
  [[nodiscard]] Index reads() const override { return base_->reads() + n_scores_; }
  [[nodiscard]] Index batch_cost() const override { return base_->batch_cost(); }
  [[nodiscard]] std::unique_ptr<EquationTile> make_tile(Index most_rows) const override;
  void prepare_batches(int threads) const override { base_->prepare_batches(threads); }
  [[nodiscard]] std::unique_ptr<EquationBatch> make_batch(const Lanes* beta, const Lanes* mu,
                                                          Index most_rows) const override;
  [[nodiscard]] Totals totals(const Vector& beta, const Vector& mu, const double* weights,
                              int threads) const override;

 private:
  class Coefficients;
  class Tile;
  class Batch;
  // A source's part in a moment. `varying` is its place among those, or -1.
  struct Entry {
    Index moment, source, varying;
    double constant;
  };
  // An entry's slope in one coefficient, where that is not 0.
  struct Slope {
    Index entry, parameter;
    double value;
  };
  [[nodiscard]] const Lanes* scores_of(Index tile) const {
    return scores_.data() + (tile * n_scores_);
  }

  std::shared_ptr<const Equations> base_;
  Index n_base_, n_scores_;
  Buffer scores_;
  Vector score_sums_;
  std::vector<Entry> entries_;         // moment by moment
  std::vector<Index> first_entry_{0};  // of each moment, and the end
  Indices varying_;
  std::vector<Slope> slopes_;
};

}  // namespace elrep
