// The auxiliary vectors g_i(beta) = a_i - B_i beta of one method on one panel.
#pragma once

#include <optional>

#include "core/model/features.hpp"

namespace elrep {

class Moments {
 public:
  // Starts with every candidate moment selected. With `totals_only`, nothing is kept by subject.
  Moments(std::shared_ptr<const Correlation> correlation, Recipe recipe, bool totals_only);

  // Recomputes the features with the correlation's present values.
  void update(int threads);
  // Keeps these candidates, which must start with all those of the exact columns, in order.
  void select(const Indices& kept);

  // q x (p + 1): the sums of B_i, then of a_i.
  [[nodiscard]] const Matrix& totals() const { return totals_; }
  // The sums that estimate `correlation`, from the residual at the mean replicate.
  [[nodiscard]] Vector residual_sums(const Correlation& correlation, const Vector& beta,
                                     int threads) const;

  [[nodiscard]] const Panel& panel() const { return correlation_->panel(); }
  [[nodiscard]] const FeatureLayout& layout() const { return layout_; }
  [[nodiscard]] Index q() const { return static_cast<Index>(by_moment_.size()); }
  [[nodiscard]] Index p() const { return layout_.p; }

 private:
  friend class MomentTile;
  struct Term {
    Index feature, multiplier;
  };
  void mend_for_shifts(const Matrix& sensitivities, int threads);
  // Adds `sums` of the features to the q x (p + 1) matrix of [B, a] that they make up.
  void scatter(const double* sums, Eigen::Ref<Matrix> out) const;
  void gather_totals();

  std::shared_ptr<const Correlation> correlation_;
  Recipe recipe_;
  FeatureLayout layout_;
  bool totals_only_;
  Centring centring_;
  Buffer features_;
  Vector feature_sums_;
  Matrix exact_products_, totals_;
  // The non-zero entries of [B_i, a_i], by row and by column.
  std::vector<std::vector<Term>> by_moment_, by_parameter_;
};

// Products with [B_i, a_i] for the subjects of one tile. One for each thread. A vector's entries
// are shared by the subjects (double) or each one's own (Lanes).
class MomentTile {
 public:
  MomentTile(const Moments& moments, Index most_rows);

  void prepare(Index tile) {
    tile_ = tile;
    features_ = &moments_.features_[tile * moments_.layout_.size];
    if (precision_) precision_->prepare(tile);
  }

  // For the next tile's features.
  [[nodiscard]] Prefetcher following() const {
    constexpr std::size_t kCached = (std::size_t{1} << 20) / sizeof(Lanes);
    if (tile_ + 1 == moments_.panel().tiles() || moments_.features_.size() < kCached) return {};
    return {features_[moments_.layout_.size].data(), moments_.layout_.size * kLanes};
  }

  // out (q) = [B_i, a_i] theta. With theta = (-beta, 1) that is g_i(beta).
  template <class Value>
  void apply(const Value* theta, Lanes* out) {
    combine(moments_.by_moment_, theta, out);
  }
  // out (p) = B_i' lambda.
  template <class Value>
  void apply_transposed(const Value* lambda, Lanes* out) {
    combine(moments_.by_parameter_, lambda, out);
  }

  // Adds the subjects' B_i, each times its weight, to a running sum; drain_jacobian() adds that sum
  // to the first p columns of a q x (p + 1) matrix and starts again.
  void add_jacobian(const Lanes& weight);
  void drain_jacobian(Matrix& out);

 private:
  template <class Value>
  ELREP_KERNEL void combine(const std::vector<std::vector<Moments::Term>>& rows,
                            const Value* vector, Lanes* out) {
    const Lanes* features = features_;
    Lanes* next = out;
    for (const auto& terms : rows) {
      Lanes sum = Lanes::Zero();
      for (const Moments::Term& term : terms) {
        sum += vector[term.multiplier] * features[term.feature];
      }
      *next++ = sum;
    }
    if (precision_) add_exact_block(*precision_, vector, out);
  }

  // out += X'S X vector.
  template <class Value>
  ELREP_KERNEL void add_exact_block(const Precision& precision, const Value* vector, Lanes* out) {
    const Panel& panel = moments_.panel();
    const Index rows = panel.rows(tile_), columns = panel.n_exact;
    const Lanes* exact = panel.exact(tile_, 0);
    for (Index row = 0; row < rows; ++row) {
      Lanes sum = Lanes::Zero();
      for (Index j = 0; j < columns; ++j) sum += vector[j] * exact[(j * rows) + row];
      column_[row] = sum;
    }
    precision.apply(column_.data(), weighted_.data());
    for (Index j = 0; j < columns; ++j) {
      Lanes product;
      dot(exact + (j * rows), weighted_.data(), rows, product);
      out[j] += product;
    }
  }

  const Moments& moments_;
  std::optional<Precision> precision_;  // only where X'SX is not stored
  Buffer column_, weighted_;
  Gram exact_gram_;
  std::vector<Packet> jacobian_sums_;
  Vector drained_;
  const Lanes* features_ = nullptr;
  Index tile_ = 0;
};

}  // namespace elrep
