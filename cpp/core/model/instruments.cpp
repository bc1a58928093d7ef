#include "core/model/instruments.hpp"

#include <stdexcept>
#include <utility>

namespace elrep {

TermLayout::TermLayout(const Panel& panel, const RowRecipe& recipe, Index n_scales)
    : n_terms(recipe.corrected ? panel.n_replicates : 1),
      n_regressors(panel.n_prone),
      n_instruments(panel.n_exact + panel.n_prone) {
  const Index r = panel.n_prone;
  if (!recipe.matches(panel) || !recipe.shifts_match(panel)) {
    throw std::invalid_argument("the recipe does not match the panel");
  }
  if (!recipe.corrected) return;
  if (!recipe.pools_rows) n_instruments += panel.n_shifters + (recipe.lone_readings ? r : 0);
  n_traces = TraceBuilder::count(n_scales) * recipe.kinds_of_trace();
}

ELREP_KERNEL void exact_predictor(const Panel& panel, const RowValues& offset, const double* beta,
                                  Index tile, Lanes* out) {
  const Index rows = panel.rows(tile), columns = panel.n_exact;
  const Lanes *exact = panel.exact(tile, 0), *offsets = offset.at(tile);
  for (Index row = 0; row < rows; ++row) {
    Lanes sum = offsets == nullptr ? Lanes(Lanes::Zero()) : offsets[row];
    for (Index j = 0; j < columns; ++j) sum += beta[j] * exact[(j * rows) + row];
    out[row] = sum;
  }
}

InstrumentBuilder::InstrumentBuilder(const Correlation& correlation, const RowRecipe& recipe,
                                     const TermLayout& layout, const RowInputs& inputs,
                                     const Vector& frozen, Index most_rows)
    : panel_(correlation.panel()),
      recipe_(recipe),
      layout_(layout),
      inputs_(inputs),
      frozen_(frozen),
      precision_(correlation, most_rows),
      readings_(panel_, recipe.shifts, most_rows),
      traces_(inputs.scales, most_rows),
      others_(recipe.pair_weights),
      row_factor_(most_rows),
      mask_(most_rows),
      instruments_(panel_.n_prone * most_rows),
      a_(most_rows),
      column_(most_rows) {
  for (Index b = 0; b < others_.rows(); ++b)
    others_.row(b) /= std::max(others_.row(b).sum(), 1e-300);
  others_.transposeInPlace();
}

void InstrumentBuilder::build(Index tile, Lanes* columns) {
  tile_ = tile;
  rows_ = panel_.rows(tile);
  precision_.prepare(tile);
  readings_.prepare(tile);
  for (Index row = 0; row < rows_; ++row) row_factor_[row] = panel_.real(tile, row);
  if (!recipe_.corrected) {
    build_ordinary(columns);
    return;
  }
  for (Index b = 0; b < layout_.n_terms; ++b)
    build_term(b, columns + (b * layout_.columns() * rows_));
}

void InstrumentBuilder::freeze_weights(const Lanes* regressors) {
  exact_predictor(panel_, inputs_.offset, frozen_.data(), tile_, a_.data());
  for (Index l = 0; l < panel_.n_prone; ++l) {
    add_scaled(frozen_[panel_.n_exact + l], regressors + (l * rows_), rows_, a_.data());
  }
  to_deviations(recipe_.family, a_.data(), rows_);
  for (Index row = 0; recipe_.damping > 0 && row < rows_; ++row) {
    a_[row] /= 1 + recipe_.damping * a_[row].square();
  }
}

// out = row_factor_ S (a column), on the rows that the precision is restricted to.
void InstrumentBuilder::weigh(const Lanes* column, Lanes* out) {
  multiply(a_.data(), column, rows_, column_.data());
  precision_.apply_restricted(column_.data(), out);
  multiply(row_factor_.data(), out, rows_, out);
}

void InstrumentBuilder::build_ordinary(Lanes* out) {
  const Index p0 = panel_.n_exact, r = panel_.n_prone, rows = rows_;
  Lanes* regressors = out;
  if (inputs_.regressors.empty()) {
    readings_.average(recipe_.mean_weights.data(), regressors);
  } else {
    std::copy_n(inputs_.regressors.at(tile_), r * rows, regressors);
  }
  freeze_weights(regressors);
  for (Index row = 0; row < rows; ++row) row_factor_[row] /= a_[row];
  for (Index j = 0; j < p0 + r; ++j) {
    weigh(j < p0 ? panel_.exact(tile_, j) : regressors + ((j - p0) * rows), out + ((r + j) * rows));
  }
}

void InstrumentBuilder::build_term(Index b, Lanes* out) {
  const Index r = panel_.n_prone, rows = rows_;
  const auto next = [&] { return std::exchange(out, out + rows); };
  for (Index l = 0; l < r; ++l) std::copy_n(readings_.column(b, l), rows, next());
  Lanes* traces = out + (layout_.n_instruments * rows);

  readings_.average(others_.col(b).data(), instruments_.data());
  const Lanes* alone = readings_.alone(b, mask_.data());
  for (Index l = 0; l < r; ++l) {
    Lanes* instrument = &instruments_[l * rows];
    readings_.residualise(recipe_.regression, l, instrument);
    for (Index row = 0; row < rows; ++row) instrument[row] *= 1 - alone[row];
  }
  freeze_weights(instruments_.data());

  precision_.restrict_to(nullptr);
  readings_.set_shares(recipe_.mean_weights.data());
  for (Index j = 0; j < panel_.n_exact; ++j) {
    Lanes* column = next();
    weigh(panel_.exact(tile_, j), column);
    readings_.share_of(b, column, column);
  }
  if (recipe_.pools_rows) {
    build_pooled(b, out);
    return;
  }

  precision_.restrict_to(readings_.paired(b, mask_.data()));
  for (Index l = 0; l < r; ++l) weigh(&instruments_[l * rows], next());
  for (Index s = 0; s < panel_.n_shifters; ++s) weigh(panel_.shifter(tile_, s), next());
  if (recipe_.shared_error) {
    traces_.build(precision_, a_.data(), tile_, rows, traces);
    traces += TraceBuilder::count(inputs_.scales.width()) * rows;
  }
  if (!recipe_.lone_readings) return;

  precision_.restrict_to(readings_.alone(b, mask_.data()));
  for (Index l = 0; l < r; ++l) {
    std::copy_n(readings_.column(b, l), rows, instruments_.data());
    readings_.residualise(recipe_.regression, l, instruments_.data());
    weigh(instruments_.data(), next());
  }
  traces_.build(precision_, a_.data(), tile_, rows, traces);
}

// It follows build_term(), which leaves V_b in instruments_ and the lone rows in mask_.
void InstrumentBuilder::build_pooled(Index b, Lanes* out) {
  const Index rows = rows_;
  for (Index l = 0; l < panel_.n_prone; ++l, out += rows) {
    Lanes* instrument = &instruments_[l * rows];
    std::copy_n(readings_.column(b, l), rows, out);
    readings_.residualise(recipe_.regression, l, out);
    for (Index row = 0; row < rows; ++row) instrument[row] += mask_[row] * out[row];
    weigh(instrument, out);
    readings_.share_of(b, out, out);
  }
  if (recipe_.shared_error) {
    for (Index row = 0; row < rows; ++row) column_[row] = a_[row] * (row_factor_[row] - mask_[row]);
    out = trace_on_share(b, out);
  }
  if (!recipe_.lone_readings) return;
  multiply(a_.data(), mask_.data(), rows, column_.data());
  trace_on_share(b, out);
}

// The traces with the weights in column_. Returns their end.
Lanes* InstrumentBuilder::trace_on_share(Index b, Lanes* out) {
  traces_.build(precision_, column_.data(), tile_, rows_, out);
  for (Index u = 0; u < TraceBuilder::count(inputs_.scales.width()); ++u, out += rows_) {
    readings_.share_of(b, out, out);
  }
  return out;
}

}  // namespace elrep
