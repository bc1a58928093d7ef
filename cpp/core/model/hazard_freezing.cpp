// The risk sets' sums at a point, and from them each row's A and C. See hazard_moments.hpp.
#include <array>
#include <limits>
#include <stdexcept>

#include "core/model/hazard_moments.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {

// For the terms that share their risk sets. It sums the rows into a table with a line for each set,
// turns those sums into means and hazards, and then gives each row its own.
class HazardMoments::Freezer {
 public:
  Freezer(HazardMoments& moments, const Eigen::Ref<const Vector>& set_weights)
      : moments_(moments),
        panel_(moments.panel()),
        sets_(*moments.sets_),
        layout_(moments.layout_),
        set_weights_(set_weights),
        n_terms_(moments.recipe_.pools_rows ? layout_.n_terms : 1),
        m_(layout_.n_moments),
        width_(kColumns + layout_.columns()),
        line_of_ties_(sets_.size(), -1) {
    Index lines = 0;
    for (Index set = 0; moments.recipe_.efron && set < sets_.size(); ++set) {
      if (sets_.events[set] > 1) line_of_ties_[set] = lines++;
    }
    table_.resize(sets_.size(), width_ + 1 + m_);
    prefer_huge_pages(table_.data(), table_.size() * sizeof(double));
    ties_.resize(lines, width_);
  }

  void run(int threads) {
    for (first_term_ = 0; first_term_ < layout_.n_terms; first_term_ += n_terms_) {
      sum_rows();
      find_hazards();
      for_tiles(panel_.tiles(), panel_.work(32 * n_terms_), threads, [&](Index first, Index last) {
        Terms terms = make_terms(panel_.rows(first));
        for (Index tile = first; tile < last; ++tile) write_tile(tile, terms);
      });
    }
  }

 private:
  // A line first holds the sums at risk of s, of k, and of k times each column; then that of e.
  // Later it holds the factors of an event's pairs with itself and with all, and the columns'
  // means; then, so far in the stratum, the hazard and its products with the moments' means.
  // A line of ties holds the same sums of the tied events; later, the hazards that they are spared.
  enum Place : std::uint8_t { kScale, kRisk, kColumns };
  static constexpr Place kWithItself = kScale, kWithAll = kRisk;
  // Rows that enter late are taken off a running sum, whose rounding then remains.
  static constexpr double kLeastShare = 1e-11;
  using Terms = std::vector<HazardTerm>;
  struct Cell {
    Index tile, row, lane;
    Index event;  // the row of the tile's events that it would have
    Index set;    // its last
  };

  [[nodiscard]] Terms make_terms(Index most_rows) const {
    Terms terms;
    terms.reserve(n_terms_);
    for (Index b = first_term_; b < first_term_ + n_terms_; ++b) {
      terms.emplace_back(panel_, moments_.recipe_, layout_, moments_.inputs_, b, most_rows);
    }
    return terms;
  }

  void sum_rows() {
    table_.setZero();
    ties_.setZero();
    Eigen::RowVectorXd own(width_);
    for (HazardTerm& term : make_terms(panel_.rows(0))) {
      for (Index tile = 0; tile < panel_.tiles(); ++tile) {
        term.build(tile, moments_.point_);
        panel_.for_cells(tile, [&](Index at, Index row, Index lane) {
          own[kScale] = term.for_scale[row][lane];
          const double risk = own[kRisk] = term.at_risk[row][lane];
          for (Index j = kColumns; j < width_; ++j) {
            own[j] = risk * term.column(j - kColumns, row, lane);
          }
          sets_.enter(at, own.data(), width_, table_);
          if (!sets_.has_event(at)) return;
          const Index set = sets_.last[at] - 1;
          table_(set, width_) += term.at_event[row][lane];
          if (line_of_ties_[set] >= 0) ties_.row(line_of_ties_[set]) += own;
        });
      }
    }
    sets_.sum_backwards(width_, table_);
    double greatest = 0;
    for (Index set = sets_.size() - 1; set >= 0; --set) {
      double& scale = table_(set, kScale);
      greatest = std::max(greatest, scale);
      if (scale < kLeastShare * greatest) scale = std::numeric_limits<double>::quiet_NaN();
      if (sets_.opens_stratum(set)) greatest = 0;
    }
  }

  void find_hazards() {
    Eigen::RowVectorXd left(width_), weighted(width_), hazards(1 + m_), spared(1 + m_);
    for (Index set = 0; set < sets_.size(); ++set) {
      auto line = table_.row(set);
      const Index ties = line_of_ties_[set], steps = ties < 0 ? 1 : sets_.events[set];
      const double weight = set_weights_.size() == 0 ? 1 : set_weights_[set];
      const double events = line[width_];  // 0 if none of them has this replicate
      weighted.setZero();
      hazards.setZero();
      spared.setZero();
      for (Index step = 0; step < steps && events > 0; ++step) {
        const double gone = static_cast<double>(step) / static_cast<double>(steps);
        left = line.head(width_);
        if (step > 0) left -= gone * ties_.row(ties);
        const double share = 1 / (left[kScale] * static_cast<double>(steps));
        const double rate = weight * events * share / left[kRisk];
        hazards += rate * left.segment(kRisk, 1 + m_);
        if (step > 0) spared += gone * rate * left.segment(kRisk, 1 + m_);
        left[kWithItself] = 1 - gone;
        weighted += share * left;
      }
      line.head(width_) = weighted * (events > 0 ? 1 / weighted[kWithAll] : 0);
      line.head(kColumns) = weight * weighted.head(kColumns);
      line.tail(1 + m_) = hazards;
      if (!sets_.opens_stratum(set)) line.tail(1 + m_) += table_.row(set - 1).tail(1 + m_);
      if (ties >= 0) ties_.row(ties).head(1 + m_) = spared;
    }
  }

  void write_tile(Index tile, Terms& terms) const {
    const Index rows = panel_.rows(tile), events = moments_.event_rows(tile);
    for (HazardTerm& term : terms) term.build(tile, moments_.point_);
    set_zero(risk_of(tile, 0), n_terms_ * layout_.columns() * rows);
    if (events > 0) set_zero(events_of(tile, 0), n_terms_ * (layout_.columns() + 1) * events);
    if (!moments_.constants_.empty()) set_zero(constants_of(tile, 0), n_terms_ * m_);
    std::array<Index, kLanes> next_event{};
    panel_.for_cells(tile, [&](Index at, Index row, Index lane) {
      if (!sets_.is_ever_at_risk(at)) return;
      const Cell cell{tile, row, lane, next_event[lane], sets_.last[at] - 1};
      for (Index b = 0; b < n_terms_; ++b) write_risk(terms[b], b, cell, at);
      if (!sets_.has_event(at)) return;
      for (Index b = 0; b < n_terms_; ++b) write_event(terms[b], b, cell);
      if (moments_.recipe_.corrected && !moments_.constants_.empty()) unpair(terms, cell);
      ++next_event[lane];
    });
  }

  // C = k (I hazard - the hazard's product with the mean of I), over the row's sets.
  void write_risk(const HazardTerm& term, Index b, const Cell& cell, Index at) const {
    const Index before = sets_.before(at), rows = panel_.rows(cell.tile);
    const Index ties = sets_.has_event(at) ? line_of_ties_[cell.set] : -1;
    const auto hazard = [&](Index j) {
      return table_(cell.set, width_ + j) - (before < 0 ? 0 : table_(before, width_ + j)) -
             (ties < 0 ? 0 : ties_(ties, j));
    };
    Lanes* out = risk_of(cell.tile, b) + cell.row;
    const double risk = term.at_risk[cell.row][cell.lane], whole = hazard(0);
    for (Index j = 0; j < m_; ++j) {
      out[j * rows][cell.lane] =
          risk * (hazard(1 + j) - (term.column(j, cell.row, cell.lane) * whole));
    }
    for (Index j = m_; j < layout_.columns(); ++j) {
      out[j * rows][cell.lane] =
          term.column(j, cell.row, cell.lane) - moments_.recipe_.centre[panel_.n_exact + j - m_];
    }
  }

  // A = e (sum of k / sum of s) (I - its mean).
  void write_event(const HazardTerm& term, Index b, const Cell& cell) const {
    const double factor = term.at_event[cell.row][cell.lane] * table_(cell.set, kWithAll);
    const auto deviation = [&](Index j) {
      return (layout_.sign_at_event(j) * term.column(j, cell.row, cell.lane)) -
             table_(cell.set, kColumns + j);
    };
    if (!moments_.recipe_.corrected) {
      Lanes* constants = constants_of(cell.tile, b);
      for (Index j = 0; j < m_; ++j) constants[j][cell.lane] += factor * deviation(j);
      return;
    }
    const Index events = moments_.event_rows(cell.tile);
    Lanes* out = events_of(cell.tile, b) + cell.event;
    for (Index j = 0; j < layout_.columns(); ++j) out[j * events][cell.lane] = deviation(j);
    out[layout_.columns() * events][cell.lane] = factor;
  }

  // Takes out the pairs of an event with its own row, whose errors are not independent. Between two
  // terms, such a pair changes with beta as one does at its event and as the other does at risk.
  void unpair(const Terms& terms, const Cell& cell) const {
    const Index rows = panel_.rows(cell.tile), events = moments_.event_rows(cell.tile);
    const Index row = cell.row, lane = cell.lane;
    for (Index both = 0; both < n_terms_ * n_terms_; ++both) {
      const Index b = both / n_terms_, c = both % n_terms_;
      const double event = terms[b].at_event[row][lane];
      const double weight = event * terms[c].at_risk[row][lane] * table_(cell.set, kWithItself);
      for (Index j = panel_.n_exact; weight != 0 && j < m_; ++j) {
        const double pair = weight * ((layout_.sign_at_event(j) * terms[b].column(j, row, lane)) -
                                      terms[c].column(j, row, lane));
        constants_of(cell.tile, b)[j][lane] += b == c ? -pair : pair;
        if (b == c) continue;
        events_of(cell.tile, b)[(j * events) + cell.event][lane] -=
            pair / (event * table_(cell.set, kWithAll));
        risk_of(cell.tile, c)[(j * rows) + row][lane] -= pair;
      }
    }
  }

  // Where the results go, for term b of these.
  [[nodiscard]] Lanes* risk_of(Index tile, Index b) const {
    return &moments_.at_risk_[moments_.place_at_risk(tile, first_term_ + b)];
  }
  [[nodiscard]] Lanes* events_of(Index tile, Index b) const {
    return &moments_.events_[moments_.place_of_events(tile, first_term_ + b)];
  }
  [[nodiscard]] Lanes* constants_of(Index tile, Index b) const {
    return &moments_.constants_[(tile * moments_.q()) + ((first_term_ + b) * m_)];
  }

  HazardMoments& moments_;
  const Panel& panel_;
  const RiskSets& sets_;
  const HazardLayout& layout_;
  const Eigen::Ref<const Vector>& set_weights_;
  Index first_term_ = 0, n_terms_, m_, width_;
  std::vector<Index> line_of_ties_;  // for each set; -1 unless Efron's rule applies
  RowMatrix table_, ties_;
};

void HazardMoments::freeze(const Vector& beta, const Eigen::Ref<const Vector>& set_weights,
                           int threads) {
  if (beta.size() != p() || (set_weights.size() != 0 && set_weights.size() != sets_->size())) {
    throw std::invalid_argument("beta or the weights do not match the moments");
  }
  point_ = beta;
  Freezer(*this, set_weights).run(threads);
}

}  // namespace elrep
