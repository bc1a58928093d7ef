#include "core/model/mixture.hpp"

#include <stdexcept>
#include <utility>

namespace elrep {
namespace {

// Where each source stands among those that vary; -1 for the others.
std::vector<Index> places_among(const Indices& varying, Index sources) {
  std::vector<Index> place(sources, -1);
  for (Index v = 0; v < varying.size(); ++v) {
    if (varying[v] < 0 || varying[v] >= sources || place[varying[v]] >= 0) {
      throw std::invalid_argument("the coefficients do not match the sources");
    }
    place[varying[v]] = v;
  }
  return place;
}

}  // namespace

Mixture::Mixture(std::shared_ptr<const Equations> base, const Eigen::Ref<const RowMatrix>& scores)
    : base_(std::move(base)),
      n_base_(base_->q()),
      n_scores_(scores.cols()),
      scores_(panel().tiles() * n_scores_, Lanes::Zero()),
      score_sums_(Vector::Zero(n_scores_)) {
  const Panel& data = panel();
  if (scores.rows() != data.subjects()) throw std::invalid_argument("the scores do not match");
  for (Index tile = 0; n_scores_ > 0 && tile < data.tiles(); ++tile) {
    Lanes* out = &scores_[tile * n_scores_];
    for (Index s = 0; s < n_scores_; ++s) {
      for (Index lane = 0; lane < data.lanes(tile); ++lane) {
        out[s][lane] = scores(data.subject(tile, lane), s);
      }
      score_sums_[s] += out[s].sum();
    }
  }
}

void Mixture::set(const RowMatrix& constants, const Indices& varying, const RowMatrix& slopes) {
  const Index q = constants.rows(), sources = n_base_ + n_scores_;
  const std::vector<Index> place = places_among(varying, sources);
  const bool valid = base_->q() == n_base_ && constants.cols() == sources &&
                     slopes.rows() == varying.size() * q && slopes.cols() == p();
  if (!valid) throw std::invalid_argument("the coefficients do not match the sources");
  varying_ = varying;
  slopes_.clear();
  entries_.clear();
  first_entry_.assign(1, 0);
  for (Index j = 0; j < q; ++j) {
    for (Index s = 0; s < sources; ++s) {
      const std::size_t before = slopes_.size();
      for (Index l = 0; place[s] >= 0 && l < p(); ++l) {
        const double value = slopes((place[s] * q) + j, l);
        if (value != 0) slopes_.push_back({static_cast<Index>(entries_.size()), l, value});
      }
      const bool varies = slopes_.size() > before;
      if (varies || constants(j, s) != 0)
        entries_.push_back({j, s, varies ? place[s] : -1, constants(j, s)});
    }
    first_entry_.push_back(static_cast<Index>(entries_.size()));
  }
}

// What depends on the point but not on the subject.
class Mixture::Coefficients {
 public:
  explicit Coefficients(const Mixture& mixture)
      : values(mixture.entries_.size()),
        mu(mixture.n_base_ + mixture.n_scores_),
        pulls(mixture.varying_.size(), mixture.p()),
        mixture_(mixture) {}

  void move_to(const double* beta, const double* outer_mu) {
    mu.setZero();
    pulls.setZero();
    double* value = values.data();
    for (const Entry& entry : mixture_.entries_) *value++ = entry.constant;
    for (const Slope& slope : mixture_.slopes_) {
      const Entry& entry = mixture_.entries_[slope.entry];
      values[slope.entry] += slope.value * beta[slope.parameter];
      pulls(entry.varying, slope.parameter) += slope.value * outer_mu[entry.moment];
    }
    value = values.data();
    for (const Entry& entry : mixture_.entries_)
      mu[entry.source] += *value++ * outer_mu[entry.moment];
  }

  // Adds the mixture's totals, given the base's derivatives and the sums of all sources, by the
  // product rule.
  void add_totals(const Totals& base, const Vector& sources, Totals& out) const {
    const Index p = pulls.cols();
    const double* value = values.data();
    for (const Entry& entry : mixture_.entries_) {
      out.moments[entry.moment] += *value * sources[entry.source];
      if (entry.source < mixture_.n_base_) {
        out.jacobian.row(entry.moment) += *value * base.jacobian.row(entry.source);
      }
      ++value;
    }
    for (const Slope& slope : mixture_.slopes_) {
      const Entry& entry = mixture_.entries_[slope.entry];
      out.jacobian(entry.moment, slope.parameter) -= slope.value * sources[entry.source];
    }
    out.bend += base.bend;
    for (Index v = 0; v < pulls.rows(); ++v) {
      const Index source = mixture_.varying_[v];
      for (Index l = 0; source < mixture_.n_base_ && l < p; ++l) {
        for (Index m = 0; m < p; ++m) {
          out.bend(l, m) +=
              (pulls(v, l) * base.jacobian(source, m)) + (pulls(v, m) * base.jacobian(source, l));
        }
      }
    }
  }

  Vector values;    // A_s + L_s beta, for each entry
  Vector mu;        // (A_s + L_s beta)'mu, for each source
  RowMatrix pulls;  // L_s'mu, for each varying source

 private:
  const Mixture& mixture_;
};

Totals Mixture::totals(const Vector& beta, const Vector& mu, const double* weights,
                       int threads) const {
  if (weights != nullptr) return Equations::totals(beta, mu, weights, threads);
  Coefficients at(*this);
  at.move_to(beta.data(), mu.data());
  const Totals base = base_->totals(beta, at.mu.head(n_base_), nullptr, threads);
  Vector sources(n_base_ + n_scores_);
  sources << base.moments, score_sums_;
  Totals all(q(), p());
  at.add_totals(base, sources, all);
  return all;
}

class Mixture::Tile final : public EquationTile {
 public:
  Tile(const Mixture& mixture, Index most_rows)
      : mixture_(mixture),
        p_(mixture.p()),
        base_(mixture.base_->make_tile(most_rows)),
        at_(mixture),
        sources_(mixture.n_base_ + mixture.n_scores_),
        own_(sources_.size()),
        sums_(mixture.varying_.size(), Packet::Zero()) {}

  void move_to(const double* beta, const double* mu) override {
    at_.move_to(beta, mu);
    base_->move_to(beta, at_.mu.data());
  }

  void evaluate(Index tile, Lanes* out) override {
    base_->evaluate(tile, sources_.data());
    std::copy_n(mixture_.scores_of(tile), mixture_.n_scores_, sources_.data() + mixture_.n_base_);
    mix(sources_.data(), out);
  }

  ELREP_KERNEL void pull(Lanes* out) override {
    base_->pull(out);
    for (Index v = 0; v < at_.pulls.rows(); ++v) {
      for (Index l = 0; l < p_; ++l) {
        if (at_.pulls(v, l) != 0) out[l] -= at_.pulls(v, l) * sources_[mixture_.varying_[v]];
      }
    }
  }

  ELREP_KERNEL void pull_each(const Lanes* vector, Lanes* out) override {
    set_zero(own_.data(), static_cast<Index>(own_.size()));
    const double* value = at_.values.data();
    for (const Entry& entry : mixture_.entries_)
      own_[entry.source] += *value++ * vector[entry.moment];
    base_->pull_each(own_.data(), out);
    for_slopes([&](const Entry& entry, Index l, double slope) {
      out[l] -= slope * vector[entry.moment] * sources_[entry.source];
    });
  }

  ELREP_KERNEL void push_each(const Lanes* step, Lanes* out) override {
    base_->push_each(step, own_.data());
    set_zero(own_.data() + mixture_.n_base_, mixture_.n_scores_);
    mix(own_.data(), out);
    for_slopes([&](const Entry& entry, Index l, double slope) {
      out[entry.moment] -= slope * step[l] * sources_[entry.source];
    });
  }

  ELREP_KERNEL void add_derivatives(const Lanes& weight) override {
    base_->add_derivatives(weight);
    for (Index v = 0; v < mixture_.varying_.size(); ++v) {
      sums_[v] += fold(weight * sources_[mixture_.varying_[v]]);
    }
  }

  void drain(Totals& totals) override {
    Totals base(mixture_.n_base_, p_);
    base_->drain(base);
    Vector sources = Vector::Zero(static_cast<Index>(sources_.size()));
    for (Index v = 0; v < mixture_.varying_.size(); ++v) {
      sources[mixture_.varying_[v]] = sums_[v].sum();
      sums_[v].setZero();
    }
    at_.add_totals(base, sources, totals);
  }

  [[nodiscard]] Prefetcher following() const override { return base_->following(); }

 private:
  ELREP_SHARED_KERNEL void mix(const Lanes* sources, Lanes* out) const {
    for (Index j = 0; j < mixture_.q(); ++j) {
      Lanes sum = Lanes::Zero();
      for (Index at = mixture_.first_entry_[j]; at < mixture_.first_entry_[j + 1]; ++at) {
        sum += at_.values[at] * sources[mixture_.entries_[at].source];
      }
      out[j] = sum;
    }
  }

  // Calls visit(entry, l, its coefficient's slope in beta[l]) where that is not 0.
  template <class Visit>
  void for_slopes(Visit visit) const {
    for (const Slope& slope : mixture_.slopes_) {
      visit(mixture_.entries_[slope.entry], slope.parameter, slope.value);
    }
  }

  const Mixture& mixture_;
  Index p_;
  std::unique_ptr<EquationTile> base_;
  Coefficients at_;
  Buffer sources_;
  Buffer own_;  // a vector over the sources for each subject
  std::vector<Packet> sums_;
};

std::unique_ptr<EquationTile> Mixture::make_tile(Index most_rows) const {
  return std::make_unique<Tile>(*this, most_rows);
}

}  // namespace elrep
