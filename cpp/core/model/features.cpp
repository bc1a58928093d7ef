#include "core/model/features.hpp"

#include <stdexcept>

namespace elrep {

FeatureLayout::FeatureLayout(const Panel& panel, const Recipe& recipe, Index n_scales)
    : n_exact(panel.n_exact), p(panel.n_exact + panel.n_prone) {
  const Index replicates = panel.n_replicates, r = panel.n_prone;
  n_directions = recipe.directions.cols();
  const bool valid = recipe.matches(panel) && recipe.directions.rows() == r &&
                     (n_directions <= 1 || n_directions == r) && recipe.first_contrast >= 0 &&
                     recipe.first_contrast <= n_exact && (!recipe.center || panel.n_shifters > 0);
  if (!valid) throw std::invalid_argument("the recipe does not match the panel");

  n_slopes = n_exact + (recipe.instruments == Instruments::kEach ? replicates * r : r) +
             (recipe.lone_readings ? r : 0);
  n_contrasts = n_directions == 0 ? 0
                                  : ((n_exact - recipe.first_contrast) * (replicates - 1)) +
                                        (r * replicates * (replicates - 2));
  factored = panel.is_wide();
  shift_sensitive =
      recipe.center &&
      (panel.incomplete || recipe.mean_weights.maxCoeff() > recipe.mean_weights.minCoeff() ||
       !recipe.pair_weights.isApprox(recipe.pair_weights.transpose()));
  n_shifts = shift_sensitive ? replicates * panel.n_shifters : 0;
  symmetric = n_exact * (r + 1);
  instrumented = symmetric + (factored ? 0 : n_exact * (n_exact + 1) / 2);
  contrasts = instrumented + ((n_slopes - n_exact) * (p + 1));
  shift_scores = contrasts + (n_contrasts * n_directions);
  traces = shift_scores + (n_shifts * r);
  n_traces = TraceBuilder::count(n_scales);
  size = traces +
         (n_traces * ((recipe.shared_error ? replicates : 0) + (recipe.lone_readings ? 1 : 0)));

  for (Index l = 0; l <= r; ++l) blocks.push_back({l, r + 1, 0, false});
  for (Index j = n_exact; j < n_slopes; ++j) blocks.push_back({slope(j, 0), 1, 0, false});
  const Index each = n_exact - recipe.first_contrast;
  for (Index direction = 0; direction < n_directions; ++direction) {
    for (Index b = 0; b < replicates - 1; ++b) {
      blocks.push_back({contrast(b * each, direction), 1, recipe.first_contrast, true});
    }
  }
}

FeatureBuilder::FeatureBuilder(const Correlation& correlation, const Recipe& recipe,
                               const FeatureLayout& layout, const Centring& centring,
                               const RowValues& scales, Index most_rows)
    : panel_(correlation.panel()),
      recipe_(recipe),
      layout_(layout),
      centring_(centring),
      precision_(correlation, most_rows),
      readings_(panel_, centring.shifts, most_rows),
      traces_(scales, scales.empty() ? 0 : most_rows),
      exact_gram_(layout.factored ? panel_.n_exact : 0),
      equal_(Vector::Constant(panel_.n_replicates, 1.0 / static_cast<double>(panel_.n_replicates))),
      totals_(recipe.pair_weights.colwise().sum()),
      others_(recipe.pair_weights * totals_.cwiseMax(1e-300).cwiseInverse().asDiagonal()),
      mean_(panel_.n_prone * most_rows),
      mask_(most_rows),
      column_(most_rows),
      weighted_(most_rows),
      weighted_exact_(layout.factored ? panel_.n_exact * most_rows : 0),
      weighted_difference_(most_rows),
      difference_levels_(recipe.center ? panel_.n_shifters : 0),
      crossed_(panel_.n_replicates * panel_.n_replicates * panel_.n_prone),
      trace_columns_(layout.n_traces * most_rows),
      sensitivities_(layout.n_shifts * layout.n_slopes, Lanes::Zero()) {}

void FeatureBuilder::build(Index tile, Lanes* features, Lanes* partners) {
  partners_ = partners;
  tile_ = tile;
  rows_ = panel_.rows(tile);
  features_ = features;
  ahead_ = panel_.following(tile);
  precision_.prepare(tile);
  readings_.prepare(tile);
  readings_.average(recipe_.mean_weights.data(), mean_.data());
  build_exact();
  if (recipe_.lone_readings) build_lone_readings();
  if (recipe_.instruments == Instruments::kMean) {
    build_naive();
  } else {
    build_instrumented();
  }
  for (Index direction = 0; direction < layout_.n_directions; ++direction) {
    build_contrasts(direction);
  }
  if (layout_.shift_sensitive) build_shift_scores();
  ahead_.finish();
}

void FeatureBuilder::drain(double* exact_products, double* sensitivities) {
  exact_gram_.drain_into(exact_products, panel_.n_exact);
  for (const Lanes& sum : sensitivities_) *sensitivities++ = sum.sum();
}

void FeatureBuilder::add_sensitivity(Index moment, Index shift, double weight, const Lanes* left,
                                     const Lanes* right) {
  Lanes product;
  dot(left, right, rows_, product);
  sensitivities_[(moment * layout_.n_shifts) + shift] += weight * product;
}

// X'S e, as X'S [X, mean replicate, y].
ELREP_KERNEL void FeatureBuilder::build_exact() {
  const Index p0 = panel_.n_exact, h = panel_.n_shifters, rows = rows_;
  for (Index j = 0; j < p0; ++j) {
    Lanes* weighted = layout_.factored ? &weighted_exact_[j * rows] : weighted_.data();
    precision_.apply(panel_.exact(tile_, j), weighted);
    for (Index l = 0; !layout_.factored && l <= j; ++l) {
      dot(weighted, panel_.exact(tile_, l), rows, features_[layout_.slope(j, l)]);
    }
    for (Index l = 0; l < panel_.n_prone; ++l) {
      dot(weighted, &mean_[l * rows], rows, features_[layout_.slope(j, p0 + l)]);
    }
    dot(weighted, panel_.response(tile_), rows, features_[layout_.slope(j, layout_.p)]);
    for (Index shift = 0; shift < layout_.n_shifts; ++shift) {
      readings_.share_of(shift / h, panel_.shifter(tile_, shift % h), column_.data());
      add_sensitivity(j, shift, 1, weighted, column_.data());
    }
  }
  if (partners_ != nullptr) {
    for (Index l = 0; l < panel_.n_prone; ++l) precision_.apply(&mean_[l * rows], partner(l));
    precision_.apply(panel_.response(tile_), partner(panel_.n_prone));
  } else if (layout_.factored) {
    exact_gram_.add(panel_.exact(tile_, 0), weighted_exact_.data(), rows);
  }
}

// mean'S e, which takes the mean reading for exact.
void FeatureBuilder::build_naive() {
  for (Index l = 0; l < panel_.n_prone; ++l) {
    precision_.apply(&mean_[l * rows_], weighted_.data());
    add_instrument(panel_.n_exact + l, 1, true, mean_.data());
  }
}

// W_a'S e_(-a) for each replicate a, kept apart or summed.
void FeatureBuilder::build_instrumented() {
  const Index p0 = panel_.n_exact, r = panel_.n_prone, rows = rows_;
  const bool each = recipe_.instruments == Instruments::kEach;
  const bool levelled = each && recipe_.center;
  for (Index k = 0; k < panel_.n_replicates; ++k) {
    readings_.average(others_.col(k).data(), mean_.data());
    precision_.restrict_to(readings_.paired(k, mask_.data()));
    for (Index l = 0; l < r; ++l) {
      if (levelled || panel_.incomplete || recipe_.regression.size() != 0) {
        std::copy_n(readings_.column(k, l), rows, column_.data());
        for (Index s = 0; levelled && s < panel_.n_shifters; ++s) {
          add_scaled(-centring_.level(s, l), panel_.shifter(tile_, s), rows, column_.data());
        }
        readings_.residualise(recipe_.regression, l, column_.data());
        precision_.apply_restricted(column_.data(), weighted_.data());
      } else {
        precision_.apply(readings_.column(k, l), weighted_.data());
      }
      add_instrument(p0 + (each ? k * r : 0) + l, each ? 1 : totals_[k], each || k == 0,
                     mean_.data());
    }
    if (recipe_.shared_error) write_traces(k);
  }
}

// (W - X regression)'S e on the rows with one reading, which is then the mean. These moments are
// biased by that reading's error, which their traces make up for.
void FeatureBuilder::build_lone_readings() {
  const Index r = panel_.n_prone;
  precision_.restrict_to(readings_.alone(-1, mask_.data()));
  for (Index l = 0; l < r; ++l) {
    std::copy_n(&mean_[l * rows_], rows_, column_.data());
    readings_.residualise(recipe_.regression, l, column_.data());
    precision_.apply_restricted(column_.data(), weighted_.data());
    add_instrument(layout_.n_slopes - r + l, 1, true, mean_.data());
  }
  write_traces(recipe_.shared_error ? panel_.n_replicates : 0);
}

// In a linear model, r' = -1.
void FeatureBuilder::write_traces(Index block) {
  traces_.build(precision_, nullptr, tile_, rows_, trace_columns_.data());
  Lanes* out = features_ + layout_.traces + (block * layout_.n_traces);
  set_zero(out, layout_.n_traces);
  for (Index u = 0; u < layout_.n_traces; ++u) {
    for (Index row = 0; row < rows_; ++row) out[u] -= trace_columns_[(u * rows_) + row];
  }
}

// Meets weighted_, which holds S times an instrument, with each column of the residual.
ELREP_KERNEL void FeatureBuilder::add_instrument(Index moment, double weight, bool first,
                                                 const Lanes* regressors) {
  const Index h = panel_.n_shifters, rows = rows_;
  Lanes* out = features_ + layout_.slope(moment, 0);
  const auto add = [&](const Lanes* column) {
    Lanes product;
    dot(weighted_.data(), column, rows, product);
    ahead_.advance(kWidth);
    product *= weight;
    if (!first) product += *out;
    *out++ = product;
  };
  if (partners_ != nullptr) {
    Lanes* column = partner(panel_.n_prone + 1 + moment - panel_.n_exact);
    if (first) set_zero(column, rows);
    add_scaled(weight, weighted_.data(), rows, column);
  }
  for (Index j = 0; j < panel_.n_exact; ++j) add(panel_.exact(tile_, j));
  for (Index l = 0; l < panel_.n_prone; ++l) add(regressors + (l * rows));
  add(panel_.response(tile_));
  for (Index shift = 0; shift < layout_.n_shifts; ++shift) {
    readings_.share_of(shift / h, panel_.shifter(tile_, shift % h), column_.data());
    add_sensitivity(moment, shift, weight, weighted_.data(), column_.data());
  }
}

// Each difference from replicate 0 meets the exact columns, and the replicates that are not in it.
void FeatureBuilder::build_contrasts(Index direction) {
  const Index p0 = panel_.n_exact, replicates = panel_.n_replicates;
  precision_.restrict_to(readings_.complete(mask_.data()));
  Lanes* out = features_ + layout_.contrast(0, direction);
  for (Index b = 1; b < replicates; ++b) {
    weigh_difference(b, direction);
    if (partners_ != nullptr) {
      const Index before = panel_.n_prone + layout_.n_slopes - p0 + (direction * (replicates - 1));
      std::copy_n(weighted_difference_.data(), rows_, partner(before + b));
    }
    for (Index j = recipe_.first_contrast; j < p0; ++j) {
      meet_difference(panel_.exact(tile_, j), j, *out++);
    }
    for (Index k = 0; replicates > 2 && k < replicates; ++k) {
      for (Index l = 0; k != b && l < panel_.n_prone; ++l) {
        meet_difference(readings_.column(k, l), p0 + l, crossed(k, l, b));
      }
    }
  }
  write_reading_contrasts(out);
}

ELREP_KERNEL void FeatureBuilder::weigh_difference(Index replicate, Index direction) {
  const Index rows = rows_, r = panel_.n_prone;
  const double* along = recipe_.directions.col(direction).data();
  const Lanes *high = readings_.column(replicate, 0), *low = readings_.column(0, 0);
  for (Index row = 0; row < rows; ++row) {
    Lanes sum = along[0] * (high[row] - low[row]);
    for (Index l = 1; l < r; ++l) {
      sum += along[l] * (high[(l * rows) + row] - low[(l * rows) + row]);
    }
    column_[row] = sum;
  }
  precision_.apply_restricted(column_.data(), weighted_difference_.data());
  Index s = 0;
  for (Lanes& level : difference_levels_) {
    dot(panel_.shifter(tile_, s++), weighted_difference_.data(), rows, level);
  }
}

// out = (instrument - its level)'S (W_b - W_1) v. `level` is its column of contrast_level.
ELREP_KERNEL void FeatureBuilder::meet_difference(const Lanes* instrument, Index level,
                                                  Lanes& out) {
  Lanes product;
  dot(instrument, weighted_difference_.data(), rows_, product);
  ahead_.advance(kWidth);
  Index s = 0;
  for (const Lanes& each : difference_levels_) {
    product -= centring_.contrast_level(s++, level) * each;
  }
  out = product;
}

// Column l of replicate k against the difference of replicates b and 0.
Lanes& FeatureBuilder::crossed(Index k, Index l, Index b) {
  return crossed_[(((k * panel_.n_prone) + l) * panel_.n_replicates) + b];
}

// Replicate 0 cannot meet differences that hold it, so it meets those from replicate 1.
void FeatureBuilder::write_reading_contrasts(Lanes* out) {
  for (Index l = 0; l < panel_.n_prone; ++l) {
    for (Index b = 2; b < panel_.n_replicates; ++b) *out++ = crossed(0, l, b) - crossed(0, l, 1);
  }
  for (Index k = 1; k < panel_.n_replicates; ++k) {
    for (Index l = 0; l < panel_.n_prone; ++l) {
      for (Index b = 1; b < panel_.n_replicates; ++b) {
        if (b != k) *out++ = crossed(k, l, b);
      }
    }
  }
}

// Each subject's part in the equations that define the shifts.
void FeatureBuilder::build_shift_scores() {
  const Index h = panel_.n_shifters;
  readings_.average(equal_.data(), mean_.data());
  for (Index s = 0; s < h; ++s) {
    precision_.apply(panel_.shifter(tile_, s), weighted_.data());
    for (Index k = 0; k < panel_.n_replicates; ++k) {
      for (Index l = 0; l < panel_.n_prone; ++l) {
        readings_.deviation(k, l, mean_.data(), column_.data());
        dot(weighted_.data(), column_.data(), rows_,
            features_[layout_.shift_scores + (l * layout_.n_shifts) + (k * h) + s]);
      }
    }
  }
}

}  // namespace elrep
