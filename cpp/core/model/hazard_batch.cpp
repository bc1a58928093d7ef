// The moments of proportional hazards at many points. hazard_moments.cpp has the derivatives.
#include "core/model/hazard_moments.hpp"
#include "core/simd/product.hpp"

namespace elrep {

class HazardMoments::Batch final : public EquationBatch {
 public:
  Batch(const HazardMoments& moments, const Lanes* beta, const Lanes* mu, Index most_rows)
      : moments_(moments),
        mu_(mu),
        step_(beta, beta + moments.p()),
        centred_(moments.panel().n_exact * most_rows),
        constants_(moments.q()),
        totals_(moments.q(), Lanes::Zero()),
        pulls_(moments.p(), Lanes::Zero()),
        weighted_(most_rows * kLanes),
        values_(2 * moments.layout_.n_terms * weighted_.size()),
        pulled_(values_.size()) {
    for (Index l = 0; l < moments.point_.size(); ++l) step_[l] -= moments.point_[l];
  }

  ELREP_KERNEL void project(Index tile, Lanes* out) override {
    moments_.list_parts(tile, centred_, parts_);
    moments_.write_constants(tile, constants_.data());
    set_product(cells_of(constants_.data(), 1, moments_.q()), mu_, out);
    Lanes *values = values_.data(), *pulled = pulled_.data();
    for (const Part& part : parts_) {
      const Index cells = part.rows * kLanes;
      set_product(exact(part), step_.data(), values);
      add_product(prone(part), &step_[part.n_exact], values);
      for (Index cell = 0; cell < cells; ++cell) values[cell] *= part.power;
      exponentiate(values, cells);
      set_product(columns(part), mu_ + part.first_moment, pulled);
      const Strided factor = cells_of(part.factor, part.rows, 1);
      for (Index cell = 0; cell < cells; ++cell, ++values, ++pulled) {
        if (part.factor != nullptr) *values *= factor(cell);
        *pulled *= *values;
        out[cell % kLanes] += *pulled;
      }
    }
  }

  ELREP_KERNEL void add(const Lanes* weights) override {
    add_product(transposed(cells_of(constants_.data(), 1, moments_.q())), weights, totals_.data());
    Index at = 0;
    for (const Part& part : parts_) {
      const Index cells = part.rows * kLanes;
      const auto weigh = [&](const Buffer& values, double factor) {
        for (Index cell = 0; cell < cells; ++cell) {
          weighted_[cell] = factor * weights[cell % kLanes] * values[at + cell];
        }
        return weighted_.data();
      };
      add_product(transposed(columns(part)), weigh(values_, 1), &totals_[part.first_moment]);
      add_product(transposed(exact(part)), weigh(pulled_, -part.power), pulls_.data());
      add_product(transposed(prone(part)), weighted_.data(), &pulls_[part.n_exact]);
      at += cells;
    }
  }

  void write(Lanes* moments, Lanes* pulls) const override {
    std::copy(totals_.begin(), totals_.end(), moments);
    std::copy(pulls_.begin(), pulls_.end(), pulls);
  }

 private:
  [[nodiscard]] Strided columns(const Part& part) const {
    return cells_of(part.moments, part.rows, moments_.layout_.n_moments);
  }
  static Strided exact(const Part& part) { return cells_of(part.exact, part.rows, part.n_exact); }
  [[nodiscard]] Strided prone(const Part& part) const {
    return cells_of(part.prone, part.rows, moments_.layout_.n_regressors);
  }

  const HazardMoments& moments_;
  const Lanes* mu_;
  std::vector<Part> parts_;
  Buffer step_, centred_, constants_, totals_, pulls_;
  // These have an entry for each cell; the last two, of all parts.
  Buffer weighted_, values_, pulled_;
};

std::unique_ptr<EquationBatch> HazardMoments::make_batch(const Lanes* beta, const Lanes* mu,
                                                         Index most_rows) const {
  return std::make_unique<Batch>(*this, beta, mu, most_rows);
}

}  // namespace elrep
