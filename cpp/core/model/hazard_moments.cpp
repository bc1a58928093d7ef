#include "core/model/hazard_moments.hpp"

#include <array>
#include <stdexcept>
#include <utility>

#include "core/simd/gram.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {

HazardMoments::HazardMoments(std::shared_ptr<const Panel> panel,
                             std::shared_ptr<const RiskSets> sets, HazardRecipe recipe,
                             HazardInputs inputs)
    : panel_(std::move(panel)),
      sets_(std::move(sets)),
      recipe_(std::move(recipe)),
      inputs_(std::move(inputs)),
      layout_(*panel_, recipe_, inputs_.scales.width()),
      first_event_row_(panel_->tiles() + 1, 0) {
  const Panel& data = *panel_;
  if (sets_->rows() != data.total_rows() ||
      (!inputs_.regressors.empty() && inputs_.regressors.width() != data.n_prone)) {
    throw std::invalid_argument("the risk sets or the regressors do not match the panel");
  }
  for (Index tile = 0; recipe_.corrected && tile < data.tiles(); ++tile) {
    std::array<Index, kLanes> counts{};
    data.for_cells(tile, [&](Index at, Index /*row*/, Index lane) {
      counts[lane] += static_cast<Index>(sets_->has_event(at));
    });
    first_event_row_[tile + 1] =
        first_event_row_[tile] + *std::max_element(counts.begin(), counts.end());
  }
  at_risk_ = large_buffer(data.first_row(data.tiles()) * layout_.n_terms * layout_.columns());
  events_ = large_buffer(first_event_row_.back() * layout_.n_terms * (layout_.columns() + 1));
  if (!recipe_.corrected || recipe_.pools_rows || recipe_.kinds_of_trace() > 0) {
    constants_ = large_buffer(data.tiles() * layout_.n_terms * layout_.n_moments);
  }
}

Index HazardMoments::reads() const {
  const auto stored = static_cast<Index>(at_risk_.size() + events_.size() + constants_.size());
  return (stored / panel_->tiles()) + panel_->n_exact;
}

ELREP_SHARED_KERNEL void HazardMoments::list_parts(Index tile, Buffer& centred,
                                                   std::vector<Part>& parts) const {
  if (point_.size() == 0) throw std::invalid_argument("the risk sets are not yet frozen");
  const Index p0 = panel_->n_exact, rows = panel_->rows(tile), events = event_rows(tile);
  const Index m = layout_.n_moments;
  const Lanes* exact = panel_->exact(tile, 0);
  for (Index j = 0, at = 0; j < p0; ++j) {
    for (Index row = 0; row < rows; ++row, ++at) centred[at] = exact[at] - recipe_.centre[j];
  }
  parts.clear();
  for (Index b = 0; b < layout_.n_terms; ++b) {
    const Lanes* own = &at_risk_[place_at_risk(tile, b)];
    parts.push_back({b * m, rows, p0, own, centred.data(), own + (m * rows), nullptr,
                     recipe_.corrected ? 0.5 : 1.0});
    if (events == 0) continue;
    own = &events_[place_of_events(tile, b)];
    parts.push_back({b * m, events, p0, own, own, own + (m * events),
                     own + (layout_.columns() * events), -0.5});
  }
}

void HazardMoments::write_constants(Index tile, Lanes* out) const {
  if (constants_.empty()) {
    set_zero(out, q());
  } else {
    std::copy_n(&constants_[tile * q()], q(), out);
  }
}

// With v a part's value in a row and D its directions, a moment M has B = -power M'(v D).
class HazardMoments::Tile final : public EquationTile {
 public:
  Tile(const HazardMoments& moments, Index most_rows)
      : moments_(moments),
        p_(moments.p()),
        m_(moments.layout_.n_moments),
        most_rows_(most_rows),
        step_(p_),
        centred_(moments.panel().n_exact * most_rows),
        scratch_(most_rows),
        falls_(2 * moments.layout_.n_terms * most_rows),
        pulled_(falls_.size()),
        bend_(0) {}

  void move_to(const double* beta, const double* mu) override {
    for (Index l = 0; l < moments_.point_.size(); ++l) step_[l] = beta[l] - moments_.point_[l];
    mu_ = mu;
    bends_ = !Eigen::Map<const Vector>(mu, moments_.q()).isZero(0);
  }

  ELREP_KERNEL void evaluate(Index tile, Lanes* out) override {
    moments_.list_parts(tile, centred_, parts_);
    moments_.write_constants(tile, out);
    for_parts([&](const Part& part, Index at) {
      Lanes* values = &falls_[at];
      along(part, step_.data(), part.power, values);
      exponentiate(values, part.rows);
      if (part.factor != nullptr) multiply(part.factor, values, part.rows, values);
      add_moments(part, values, out);
      for (Index row = 0; row < part.rows; ++row) values[row] *= -part.power;
    });
  }

  void pull(Lanes* out) override { pull_by(mu_, out); }
  void pull_each(const Lanes* vector, Lanes* out) override { pull_by(vector, out); }

  ELREP_KERNEL void push_each(const Lanes* step, Lanes* out) override {
    set_zero(out, moments_.q());
    for_parts([&](const Part& part, Index at) {
      along(part, step, 1, scratch_.data());
      multiply(&falls_[at], scratch_.data(), part.rows, scratch_.data());
      add_moments(part, scratch_.data(), out);
    });
  }

  ELREP_KERNEL void add_derivatives(const Lanes& weight) override {
    if (jacobians_.empty()) allocate_derivatives();  // passes without curvature never pay for them
    for_parts([&](const Part& part, Index at) {
      scale_directions(part, weight, &falls_[at]);
      jacobians_[part.first_moment / m_].add(part.moments, scaled_.data(), part.rows);
      if (!bends_) return;
      scale_directions(part, part.power * weight, &pulled_[at]);
      Lanes* prone = std::copy_n(part.exact, part.n_exact * part.rows, design_.data());
      std::copy_n(part.prone, (p_ - part.n_exact) * part.rows, prone);
      bend_.add(design_.data(), scaled_.data(), part.rows);
    });
  }

  void drain(Totals& totals) override {
    double* corner = totals.jacobian.data();
    for (Gram& each : jacobians_) {
      each.drain_into(std::exchange(corner, corner + m_), totals.jacobian.rows());
    }
    bend_.drain_into(totals.bend.data(), totals.bend.rows());
  }

  // Those of the tile last evaluated, added to `out`.
  void add_row_falls(Index tile, RowMatrix& out) const {
    for_parts([&](const Part& part, Index first) {
      std::array<Index, kLanes> next{};
      moments_.panel().for_cells(tile, [&](Index at, Index /*row*/, Index lane) {
        if (part.factor != nullptr && !moments_.sets_->has_event(at)) return;
        const Index own = next[lane]++;
        for (Index j = 0; j < m_; ++j) {
          out(at, part.first_moment + j) +=
              part.moments[(j * part.rows) + own][lane] * falls_[first + own][lane];
        }
      });
    });
  }

  // A tile's columns follow the last one's, which the processor foresees.
  [[nodiscard]] Prefetcher following() const override { return {}; }

 private:
  // Calls visit(part, where its rows begin in falls_ and pulled_).
  template <class Visit>
  void for_parts(Visit visit) const {
    Index at = 0;
    for (const Part& part : parts_) visit(part, std::exchange(at, at + part.rows));
  }

  // out = scale D step, where the step is shared (double) or each subject's own (Lanes).
  template <class Value>
  void along(const Part& part, const Value* step, double scale, Lanes* out) const {
    for (Index row = 0; row < part.rows; ++row) {
      Lanes sum = Lanes::Zero();
      for (Index l = 0; l < p_; ++l) sum += step[l] * part.direction(l)[row];
      out[row] = scale * sum;
    }
  }

  void add_moments(const Part& part, const Lanes* values, Lanes* out) const {
    for (Index j = 0; j < m_; ++j) {
      Lanes sum;
      dot(part.moments + (j * part.rows), values, part.rows, sum);
      out[part.first_moment + j] += sum;
    }
  }

  template <class Value>
  ELREP_KERNEL void pull_by(const Value* vector, Lanes* out) {
    set_zero(out, p_);
    for_parts([&](const Part& part, Index at) {
      for (Index row = 0; row < part.rows; ++row) {
        Lanes sum = Lanes::Zero();
        for (Index j = 0; j < m_; ++j) {
          sum += vector[part.first_moment + j] * part.moments[(j * part.rows) + row];
        }
        pulled_[at + row] = sum *= falls_[at + row];
        for (Index l = 0; l < p_; ++l) out[l] += sum * part.direction(l)[row];
      }
    });
  }

  // scaled_ = each direction, times the subject's weight and the row's factor.
  ELREP_SHARED_KERNEL void scale_directions(const Part& part, const Lanes& weight,
                                            const Lanes* factor) {
    for (Index row = 0; row < part.rows; ++row) scratch_[row] = weight * factor[row];
    for (Index l = 0; l < p_; ++l) {
      multiply(part.direction(l), scratch_.data(), part.rows, &scaled_[l * part.rows]);
    }
  }

  ELREP_OUT_OF_LINE void allocate_derivatives() {
    jacobians_.assign(moments_.layout_.n_terms, Gram(m_, p_));
    bend_ = Gram(p_);
    design_.resize(p_ * most_rows_);
    scaled_.resize(p_ * most_rows_);
  }

  const HazardMoments& moments_;
  Index p_, m_, most_rows_;
  Vector step_;  // beta less the point
  const double* mu_ = nullptr;
  bool bends_ = false;
  std::vector<Part> parts_;
  Buffer centred_, scratch_;
  Buffer falls_;   // -power v of each part, from evaluate()
  Buffer pulled_;  // that times M mu, from pull()
  Buffer design_, scaled_;
  std::vector<Gram> jacobians_;  // for each term
  Gram bend_;
};

std::unique_ptr<EquationTile> HazardMoments::make_tile(Index most_rows) const {
  return std::make_unique<Tile>(*this, most_rows);
}

RowMatrix HazardMoments::row_falls(const Vector& beta, int threads) const {
  if (beta.size() != p()) throw std::invalid_argument("beta does not match the moments");
  const Panel& data = *panel_;
  const Vector no_multiplier = Vector::Zero(q());
  RowMatrix out = RowMatrix::Zero(data.total_rows(), q());
  for_tiles(data.tiles(), data.work(q()), threads, [&](Index first, Index last) {
    Tile moments(*this, data.rows(first));
    Buffer values(q());
    moments.move_to(beta.data(), no_multiplier.data());
    for (Index tile = first; tile < last; ++tile) {
      moments.evaluate(tile, values.data());
      moments.add_row_falls(tile, out);
    }
  });
  return out;
}

}  // namespace elrep
