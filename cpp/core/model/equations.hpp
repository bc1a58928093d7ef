// Estimating equations, as the likelihood sees them: each subject's auxiliary vector g_i(beta), and
// B_i = -dg_i/dbeta. Nothing that uses this interface may assume that B_i is constant.
#pragma once

#include <functional>
#include <memory>
#include <stdexcept>

#include "core/data/panel.hpp"

namespace elrep {

// Weighted sums over subjects, for a q-vector mu.
struct Totals {
  Totals(Index q, Index p)
      : moments(Vector::Zero(q)), jacobian(Matrix::Zero(q, p)), bend(Matrix::Zero(p, p)) {}
  Vector moments;   // of g_i
  Matrix jacobian;  // of B_i
  Matrix bend;      // of d(B_i'mu)/dbeta: the second derivatives, 0 for linear moments
};

// The equations of one tile of subjects at a time. One for each thread.
class EquationTile {
 public:
  virtual ~EquationTile() = default;

  // Sets the point for the calls that follow. Both vectors must outlive them.
  virtual void move_to(const double* beta, const double* mu) = 0;
  // out (q) = g_i(beta). The products below are then those of this tile.
  virtual void evaluate(Index tile, Lanes* out) = 0;
  // out (p) = B_i'mu.
  virtual void pull(Lanes* out) = 0;
  // out (p) = B_i'vector, and out (q) = B_i step, where each subject has a vector of its own.
  virtual void pull_each(const Lanes* vector, Lanes* out) = 0;
  virtual void push_each(const Lanes* step, Lanes* out) = 0;

  // Adds the subjects' derivatives, each times its weight, to running sums. Unless mu is 0, this
  // must follow pull().
  virtual void add_derivatives(const Lanes& weight) = 0;
  // Adds those sums to the jacobian and the bend, and starts again. The moments are left undefined.
  virtual void drain(Totals& totals) = 0;
  // For what the next tile will read.
  [[nodiscard]] virtual Prefetcher following() const = 0;
};

// The equations at kLanes points at once, for passes that need no second derivatives. Here a lane
// is a point, and not a subject. No subject's moments are ever formed, which leaves products of
// matrices. One for each thread.
class EquationBatch {
 public:
  virtual ~EquationBatch() = default;

  // out (kLanes) = mu'g_i(beta), for each subject of the tile.
  virtual void project(Index tile, Lanes* out) = 0;
  // Adds that tile's g_i and B_i'mu, each times its subject's weights, to running sums.
  virtual void add(const Lanes* weights) = 0;
  // Those sums: q of them, and p.
  virtual void write(Lanes* moments, Lanes* pulls) const = 0;
};

class Equations {
 public:
  virtual ~Equations() = default;

  [[nodiscard]] virtual const Panel& panel() const = 0;
  [[nodiscard]] virtual Index q() const = 0;
  [[nodiscard]] Index p() const { return panel().n_exact + panel().n_prone; }
  // How many numbers a pass reads for each subject, which is also a measure of its arithmetic.
  [[nodiscard]] virtual Index reads() const = 0;
  // `most_rows` bounds the tiles to come.
  [[nodiscard]] virtual std::unique_ptr<EquationTile> make_tile(Index most_rows) const = 0;
  // A batch costs about as much as so many single points, however few of its lanes are used.
  [[nodiscard]] virtual Index batch_cost() const { return kLanes / 4; }
  // Must come before a pass in batches.
  virtual void prepare_batches(int /*threads*/) const {}
  // At the points beta (p) and mu (q), which must outlive it.
  [[nodiscard]] virtual std::unique_ptr<EquationBatch> make_batch(const Lanes* beta,
                                                                  const Lanes* mu,
                                                                  Index most_rows) const = 0;
  // `weights` has one for each subject, in the caller's order; null: all are 1.
  [[nodiscard]] virtual Totals totals(const Vector& beta, const Vector& mu, const double* weights,
                                      int threads) const;
  // Rows x moments: how their total falls as a row's linear predictor rises, with the instruments
  // held. Only equations that are built from the rows have this.
  [[nodiscard]] virtual RowMatrix row_falls(const Vector& /*beta*/, int /*threads*/) const {
    throw std::invalid_argument("these equations have no rows");
  }

 protected:
  // A batch saves on the products alone, and most of a narrow model's work is in its residuals.
  [[nodiscard]] Index batch_cost_of_rows() const {
    constexpr Index kNarrow = 20;
    return p() < kNarrow ? 3 * kLanes / 4 : Equations::batch_cost();
  }
};

// What Equations::totals computes, from any tiles with q moments and derivatives in p directions.
Totals sum_tiles(const Panel& panel, Index q, Index p,
                 const std::function<std::unique_ptr<EquationTile>(Index)>& make_tile,
                 const Vector& beta, const Vector& mu, const double* weights, int threads);

}  // namespace elrep
