#include "core/data/risk_sets.hpp"

#include <numeric>
#include <stdexcept>

#include "core/data/rows.hpp"

namespace elrep {
namespace {

struct IntervalEnd {
  double time;
  Index place;  // the row for its stop; the number of rows more for its start
};

// By stratum and then time. Each run of nearly equal times takes the value of its first.
std::vector<IntervalEnd> sorted_ends(const Intervals& intervals) {
  const Index rows = intervals.stop.size(), count = rows + intervals.start.size();
  std::vector<IntervalEnd> ends(count);
  for (Index at = 0; at < count; ++at) {
    ends[at] = {at < rows ? intervals.stop[at] : intervals.start[at - rows], at};
  }
  std::sort(ends.begin(), ends.end(),
            [](const IntervalEnd& a, const IntervalEnd& b) { return a.time < b.time; });
  double previous = ends[0].time;
  for (Index at = 1; at < count; ++at) {
    const double time = ends[at].time;
    if (time - previous <= intervals.tolerance) ends[at].time = ends[at - 1].time;
    previous = time;
  }
  if (intervals.strata.size() == 0) return ends;
  Indices codes(count);
  for (Index at = 0; at < count; ++at) codes[at] = intervals.strata[ends[at].place % rows];
  std::vector<IntervalEnd> by_stratum;
  by_stratum.reserve(count);
  for (const Index at : counting_order(codes, codes.maxCoeff() + 1)) by_stratum.push_back(ends[at]);
  return by_stratum;
}

void check_intervals(const Intervals& intervals) {
  const Index rows = intervals.stop.size();
  const auto fits = [rows](Index size) { return size == 0 || size == rows; };
  const bool valid = rows > 0 && intervals.event.size() == rows && fits(intervals.start.size()) &&
                     fits(intervals.strata.size()) && intervals.stop.allFinite() &&
                     intervals.start.allFinite();
  if (!valid) throw std::invalid_argument("the intervals' arrays do not match");
}

}  // namespace

RiskSets::RiskSets(const Intervals& intervals)
    : first(intervals.stop.size()), last(first.size()), has_event_(first.size()) {
  check_intervals(intervals);
  std::transform(intervals.event.begin(), intervals.event.end(), has_event_.begin(),
                 [](auto event) { return event != 0; });
  const std::vector<IntervalEnd> ends = sorted_ends(intervals);
  const auto count = static_cast<Index>(ends.size());
  const auto stratum_of = [&](Index at) {
    return intervals.strata.size() == 0 ? 0 : intervals.strata[ends[at].place % rows()];
  };
  // Not std::count, on which clang 14 crashes with AVX-512.
  const Index most = std::accumulate(has_event_.begin(), has_event_.end(), Index{0});
  times.resize(most);
  events.resize(most);
  stratum.resize(most);
  Index sets = 0, earlier_strata = 0;
  for (Index begin = 0, end = 0; begin < count; begin = end) {
    const Index own = stratum_of(begin);
    if (begin > 0 && own != stratum_of(begin - 1)) earlier_strata = sets;
    Index found = 0;
    for (; end < count && ends[end].time == ends[begin].time && stratum_of(end) == own; ++end) {
      found += ends[end].place < rows() ? has_event_[ends[end].place] : 0;
    }
    if (found > 0) {
      times[sets] = ends[begin].time;
      events[sets] = found;
      stratum[sets++] = own;
    }
    for (Index at = begin; at < end; ++at) {
      const Index place = ends[at].place;
      (place < rows() ? last[place] : first[place - rows()]) = sets;
      if (intervals.start.size() == 0) first[place] = earlier_strata;
    }
  }
  // A chain of nearly equal times may have joined a row's start to its own event.
  for (Index row = 0; row < rows(); ++row) {
    first[row] = std::min(first[row], last[row] - has_event_[row]);
  }
  times.conservativeResize(sets);
  events.conservativeResize(sets);
  stratum.conservativeResize(sets);
}

void RiskSets::enter(Index row, const double* values, Index width, RowMatrix& table) const {
  if (!is_ever_at_risk(row)) return;
  double* into = &table(last[row] - 1, 0);
  for (Index j = 0; j < width; ++j) into[j] += values[j];
  if (before(row) < 0) return;
  double* out_of = &table(before(row), 0);
  for (Index j = 0; j < width; ++j) out_of[j] -= values[j];
}

void RiskSets::sum_backwards(Index width, RowMatrix& table) const {
  for (Index set = size() - 1; set > 0; --set) {
    if (!opens_stratum(set)) table.row(set - 1).head(width) += table.row(set).head(width);
  }
}

RowMatrix RiskSets::at_risk(const Eigen::Ref<const RowMatrix>& values) const {
  if (values.rows() != rows()) throw std::invalid_argument("the rows do not match");
  RowMatrix table = RowMatrix::Zero(size(), values.cols());
  for (Index row = 0; row < rows() && values.cols() > 0; ++row) {
    enter(row, values.row(row).data(), values.cols(), table);
  }
  sum_backwards(values.cols(), table);
  return table;
}

RowMatrix RiskSets::while_at_risk(const Eigen::Ref<const RowMatrix>& values) const {
  if (values.rows() != size()) throw std::invalid_argument("the sets do not match");
  RowMatrix so_far = values, sums = RowMatrix::Zero(rows(), values.cols());
  for (Index set = 1; set < size(); ++set) {
    if (!opens_stratum(set)) so_far.row(set) += so_far.row(set - 1);
  }
  for (Index row = 0; row < rows(); ++row) {
    if (!is_ever_at_risk(row)) continue;
    sums.row(row) = so_far.row(last[row] - 1);
    if (before(row) >= 0) sums.row(row) -= so_far.row(before(row));
  }
  return sums;
}

}  // namespace elrep
