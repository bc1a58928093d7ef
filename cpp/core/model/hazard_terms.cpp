#include "core/model/hazard_terms.hpp"

#include <stdexcept>

namespace elrep {

HazardLayout::HazardLayout(const Panel& panel, const HazardRecipe& recipe, Index n_scales)
    : n_terms(recipe.corrected ? panel.n_replicates : 1),
      n_regressors(panel.n_prone),
      n_instruments(panel.n_exact + panel.n_prone),
      n_moments(n_instruments) {
  if (!recipe.matches(panel) || !recipe.shifts_match(panel) ||
      recipe.frozen.size() != n_instruments || recipe.centre.size() != n_instruments) {
    throw std::invalid_argument("the recipe does not match the panel");
  }
  if (recipe.corrected) n_moments += n_scales * n_scales * recipe.kinds_of_trace();
}

HazardTerm::HazardTerm(const Panel& panel, const HazardRecipe& recipe, const HazardLayout& layout,
                       const HazardInputs& inputs, Index b, Index most_rows)
    : at_event(most_rows),
      at_risk(most_rows),
      for_scale(most_rows),
      panel_(panel),
      recipe_(recipe),
      layout_(layout),
      inputs_(inputs),
      readings_(panel, recipe.shifts, most_rows),
      others_(recipe.pair_weights.row(b) / std::max(recipe.pair_weights.row(b).sum(), 1e-300)),
      columns_(layout.columns() * most_rows),
      shares_(most_rows),
      alone_(most_rows),
      b_(b) {}

void HazardTerm::predict(const Vector& beta, const Lanes* regressors, Buffer& out) const {
  exact_predictor(panel_, inputs_.offset, beta.data(), tile_, out.data());
  for (Index l = 0; l < panel_.n_prone; ++l) {
    add_scaled(beta[panel_.n_exact + l], regressors + (l * rows_), rows_, out.data());
  }
}

ELREP_SHARED_KERNEL void HazardTerm::build(Index tile, const Vector& beta) {
  tile_ = tile;
  const Index rows = rows_ = panel_.rows(tile), size = panel_.n_prone * rows;
  Lanes* instruments = std::copy_n(panel_.exact(tile, 0), panel_.n_exact * rows, columns_.data());
  Lanes* regressors = &columns_[layout_.n_moments * rows];
  const Lanes* weights = inputs_.weights.at(tile);
  for (Index row = 0; row < rows; ++row) {
    shares_[row] = weights == nullptr ? panel_.real(tile, row) : weights[row];
  }
  readings_.prepare(tile);
  if (!recipe_.corrected) {
    if (inputs_.regressors.empty()) {
      readings_.average(recipe_.mean_weights.data(), regressors);
    } else {
      std::copy_n(inputs_.regressors.at(tile), size, regressors);
    }
    std::copy_n(regressors, size, instruments);
    predict(beta, regressors, at_risk);
    exponentiate(at_risk.data(), rows);
    multiply(shares_.data(), at_risk.data(), rows, at_risk.data());
    std::copy_n(at_risk.data(), rows, for_scale.data());
    std::copy_n(shares_.data(), rows, at_event.data());
    return;
  }
  std::copy_n(readings_.column(b_, 0), size, regressors);
  build_instruments(instruments);
  readings_.set_shares(recipe_.mean_weights.data());
  readings_.share_of(b_, shares_.data(), shares_.data());
  predict(beta, regressors, at_risk);
  to_deviations(Family::kPoisson, at_risk.data(), rows);
  for (Index row = 0; row < rows; ++row) {
    const Lanes weighted = shares_[row] * for_scale[row];
    at_event[row] = weighted / at_risk[row];
    at_risk[row] *= weighted;
    for_scale[row] *= weighted;
  }
}

// Leaves the weights a in for_scale.
void HazardTerm::build_instruments(Lanes* out) {
  const Index rows = rows_, r = panel_.n_prone, g = inputs_.scales.width();
  readings_.average(others_.data(), out);
  const Lanes* alone = readings_.alone(b_, alone_.data());
  for (Index l = 0; l < r; ++l) {
    readings_.residualise(recipe_.regression, l, out + (l * rows));
    for (Index row = 0; row < rows; ++row) out[(l * rows) + row] *= 1 - alone[row];
  }
  predict(recipe_.frozen, out, for_scale);
  to_deviations(Family::kPoisson, for_scale.data(), rows);
  for (Index l = 0; recipe_.lone_readings && l < r; ++l) {
    std::copy_n(readings_.column(b_, l), rows, at_risk.data());
    readings_.residualise(recipe_.regression, l, at_risk.data());
    for (Index row = 0; row < rows; ++row) out[(l * rows) + row] += alone[row] * at_risk[row];
  }
  out += r * rows;
  const Lanes* scales = inputs_.scales.at(tile_);
  for (const bool of_lone_rows : {false, true}) {
    if (!(of_lone_rows ? recipe_.lone_readings : recipe_.shared_error)) continue;
    for (Index pair = 0; pair < g * g; ++pair, out += rows) {
      multiply(scales + (pair / g * rows), scales + (pair % g * rows), rows, out);
      for (Index row = 0; row < rows; ++row) {
        out[row] *= 0.5 * (of_lone_rows ? alone[row] : Lanes(1 - alone[row]));
      }
    }
  }
}

}  // namespace elrep
