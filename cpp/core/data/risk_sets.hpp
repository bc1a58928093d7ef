// Who is at risk at each time of an event.
#pragma once

#include "core/simd/lanes.hpp"

namespace elrep {

struct Intervals {
  Eigen::Ref<const Vector> start;  // empty: all rows are at risk from before time 0
  Eigen::Ref<const Vector> stop;
  Eigen::Ref<const Vector> event;    // 1 where the interval ends in one, and otherwise 0
  Eigen::Ref<const Indices> strata;  // from 0; empty: there is one
  double tolerance;                  // times that are no further apart are one time
};

// There is a set for each stratum and each time of an event in it, in that order. One sort finds
// the run of sets that each row is in, and any sum over all the sets then takes one pass.
class RiskSets {
 public:
  explicit RiskSets(const Intervals& intervals);

  [[nodiscard]] Index rows() const { return first.size(); }
  [[nodiscard]] Index size() const { return times.size(); }
  [[nodiscard]] bool is_ever_at_risk(Index row) const { return first[row] < last[row]; }
  [[nodiscard]] bool has_event(Index row) const { return has_event_[row] != 0; }
  [[nodiscard]] bool opens_stratum(Index set) const {
    return set == 0 || stratum[set] != stratum[set - 1];
  }
  // The set before the first of a row that is ever at risk; -1 if its stratum has none.
  [[nodiscard]] Index before(Index row) const {
    return opens_stratum(first[row]) ? -1 : first[row] - 1;
  }

  // Sets x columns: the sums over the rows at risk.
  [[nodiscard]] RowMatrix at_risk(const Eigen::Ref<const RowMatrix>& values) const;
  // Rows x columns: the sums over the sets that each row is in.
  [[nodiscard]] RowMatrix while_at_risk(const Eigen::Ref<const RowMatrix>& values) const;

  // The two halves of at_risk(), for a table whose first `width` columns start from 0.
  void enter(Index row, const double* values, Index width, RowMatrix& table) const;
  void sum_backwards(Index width, RowMatrix& table) const;

  Indices first, last;  // a row is in the sets from first to last - 1, and any event in that one
  Vector times;         // of each set
  Indices events, stratum;

 private:
  std::vector<std::uint8_t> has_event_;
};

}  // namespace elrep
