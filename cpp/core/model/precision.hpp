// Products with S, the inverse working correlation.
//
// Write S = T'T with T lower triangular in time, so that row j of T turns visits up to j into visit
// j's innovation. With weights w, S stands for T' diag(w) T. A sampling weight is the same at all
// of a subject's visits, and multiplies S. A weight for dropout is 1 / (the chance of still
// attending), and since row j of T needs no later visit, the moments then have the mean of the full
// data's.
#pragma once

#include "core/model/correlation.hpp"

namespace elrep {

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
  // The diagonal of the matrix that apply_restricted() applies.
  void restricted_diagonal(Lanes* out);

 private:
  // Row j's innovation is x_j - link * carried, and then carried = x_j + memory * carried.
  struct Innovation {
    Lanes link, memory, precision;
  };
  using Innovations = std::vector<Innovation>;

  [[nodiscard]] bool dense() const { return structure_ == Structure::kUnstructured; }
  [[nodiscard]] bool autoregressive() const {
    return structure_ == Structure::kAr1Grid || structure_ == Structure::kAr1Continuous;
  }
  void prepare_links(Index tile);
  void gather_inverses(Index tile);
  void multiply_by(const Lanes* factors, const Lanes* column, Lanes* out) const;
  void factor_innovations(const Lanes* mask, Innovations& out) const;
  void multiply_by(const Innovations& innovations, const Lanes* column, Lanes* out) const;
  const Lanes* real_rows();
  void eliminate_masked_rows();
  void weigh_dense(const Lanes* mask, Buffer& matrix);

  const Correlation& correlation_;
  Structure structure_;
  Index most_rows_, tile_ = 0, rows_ = 0;
  // Closed forms of S, or its entries: on all rows, with weights, and on the chosen rows.
  Buffer factors_, weighted_, restricted_, scratch_;
  Innovations innovations_, restricted_innovations_;
  const Lanes *mask_ = nullptr, *weights_ = nullptr;
  Index loaded_pattern_ = -1;
};

}  // namespace elrep
