// The working correlation, and the sums of residual products that estimate it.
#pragma once

#include <memory>
#include <optional>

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
  // `timing` and `weights` have a value for each row, or none; `patterns` (unstructured only) has
  // one for each subject. See Precision for what the weights do to S.
  Correlation(std::shared_ptr<const Panel> panel, Structure structure,
              const Eigen::Ref<const Vector>& timing, Indices patterns,
              const Eigen::Ref<const Vector>& weights, int threads);

  // `largest_link` caps the correlation of two AR(1) visits that nearly coincide.
  void set_rho(double rho, double largest_link);
  // Row i is the inverse covariance of pattern i, flattened and padded to the most visits.
  void set_inverses(RowMatrix inverses);

  // S times each column of values, which has a row for each of the panel's.
  [[nodiscard]] RowMatrix apply_inverse(const Eigen::Ref<const RowMatrix>& values,
                                        int threads) const;
  [[nodiscard]] Vector inverse_diagonal(int threads) const;

  // The same on the panel's stand-in of condensed.hpp; none if that is null, or cannot serve.
  [[nodiscard]] std::optional<Correlation> on(std::shared_ptr<const Panel> condensed) const;

  [[nodiscard]] const Panel& panel() const { return *panel_; }
  // How many ResidualSums adds up.
  [[nodiscard]] Index n_sums() const;

 private:
  friend class Precision;
  friend class ResidualSums;

  std::shared_ptr<const Panel> panel_;
  Structure structure_;
  RowValues timing_, weights_;
  Indices patterns_;
  Index n_times_ = 0;
  double rho_ = 0, largest_link_ = 1;
  RowMatrix inverses_;
  Vector rescaling_;  // gives each weighted sum the unweighted one's number of terms
};

// The sums that estimate a correlation: squares, then the products of all pairs (exchangeable) or
// of neighbours (AR(1)); or the times x times matrix of products (unstructured). A product has the
// weight of its later visit. One for each thread.
class ResidualSums {
 public:
  ResidualSums(const Correlation& correlation, double* sums)
      : correlation_(correlation), sums_(sums) {}
  // The residual must be 0 in padded rows.
  void add(Index tile, const Lanes* residual) {
    add_weighted(tile, residual, correlation_.weights_.at(tile));
  }
  void finish();

 private:
  friend class Correlation;
  void add_weighted(Index tile, const Lanes* residual, const Lanes* weights);
  void add_by_times(Index tile, const Lanes* residual, const Lanes* weights);

  Lanes squares_ = Lanes::Zero(), products_ = Lanes::Zero();
  const Correlation& correlation_;
  double* sums_;
};

}  // namespace elrep
