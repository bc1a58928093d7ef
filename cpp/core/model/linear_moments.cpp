#include "core/model/linear_moments.hpp"

#include <stdexcept>
#include <utility>

#include "core/simd/parallel.hpp"

namespace elrep {

Moments::Moments(std::shared_ptr<const Correlation> correlation, Recipe recipe, bool totals_only)
    : correlation_(std::move(correlation)),
      recipe_(std::move(recipe)),
      layout_(panel(), recipe_),
      totals_only_(totals_only) {
  const Index candidates = layout_.n_slopes + layout_.n_contrasts;
  select(Indices::LinSpaced(candidates, 0, candidates - 1));
}

void Moments::select(const Indices& kept) {
  const Index p0 = layout_.n_exact, candidates = layout_.n_slopes + layout_.n_contrasts;
  for (Index j = 0; j < std::max(kept.size(), p0); ++j) {
    if (j >= kept.size() || (j < p0 ? kept[j] != j : kept[j] < p0 || kept[j] >= candidates)) {
      throw std::invalid_argument("these moments cannot be selected");
    }
  }
  by_moment_.assign(kept.size(), {});
  by_parameter_.assign(p(), {});
  for (Index j = 0; j < q(); ++j) {
    const auto add = [&](Index feature, Index parameter) {
      by_moment_[j].push_back({feature, parameter});
      if (parameter < p()) by_parameter_[parameter].push_back({feature, j});
    };
    if (kept[j] < layout_.n_slopes) {
      for (Index l = layout_.factored && j < p0 ? p0 : 0; l <= p(); ++l) {
        add(layout_.slope(kept[j], l), l);
      }
      continue;
    }
    for (Index direction = 0; direction < layout_.n_directions; ++direction) {
      add(layout_.contrast(kept[j] - layout_.n_slopes, direction),
          layout_.n_directions == 1 ? p() : p0 + direction);
    }
  }
  gather_totals();
}

void Moments::update(int threads) {
  if (recipe_.center) centring_ = estimate_centring(*correlation_, threads);
  const Index size = layout_.size, side = layout_.factored ? layout_.n_exact : 0;
  const Index n_sensitivities = layout_.n_shifts * layout_.n_slopes;
  if (!totals_only_ && features_.empty()) features_ = large_buffer(panel().tiles() * size);
  const auto add = [&](Index first, Index last, double* sums) {
    FeatureBuilder builder(*correlation_, recipe_, layout_, centring_, panel().rows(first));
    Buffer scratch(totals_only_ ? size : 0);
    std::vector<Packet> totals(size, Packet::Zero());
    for (Index tile = first; tile < last; ++tile) {
      Lanes* features = totals_only_ ? scratch.data() : &features_[tile * size];
      builder.build(tile, features);
      for (Index index = 0; index < size; ++index) totals[index] += fold(features[index]);
    }
    for (Index index = 0; index < size; ++index) sums[index] = totals[index].sum();
    builder.drain(sums + size, sums + size + (side * side));
  };
  const Vector sums = sum_over_tiles(panel().tiles(), size + (side * side) + n_sensitivities,
                                     panel().work(layout_.n_slopes + 8), threads, add);
  feature_sums_ = sums.head(size);
  exact_products_ = sums.segment(size, side * side).reshaped(side, side);
  gather_totals();
  if (layout_.shift_sensitive && !totals_only_) {
    mend_for_shifts(sums.tail(n_sensitivities).reshaped(layout_.n_shifts, layout_.n_slopes),
                    threads);
  }
}

// Adds to each subject's moments what it contributes to them through the estimated shifts. The
// additions sum to 0, so the totals stay, and the spread between subjects becomes the right one.
void Moments::mend_for_shifts(const Matrix& sensitivities, int threads) {
  const Matrix loadings = centring_.shift_solver.transpose().lazyProduct(sensitivities);
  const auto work = static_cast<double>(panel().subjects() * loadings.size() * panel().n_prone);
  for_tiles(panel().tiles(), work, threads, [&](Index first, Index last) {
    for (Index tile = first; tile < last; ++tile) {
      Lanes* features = &features_[tile * layout_.size];
      for (Index l = 0; l < panel().n_prone; ++l) {
        const Lanes* scores = features + layout_.shift_scores + (l * layout_.n_shifts);
        for (Index moment = 0; moment < layout_.n_slopes; ++moment) {
          Lanes& coefficient = features[layout_.slope(moment, layout_.n_exact + l)];
          for (Index shift = 0; shift < layout_.n_shifts; ++shift) {
            coefficient -= loadings(shift, moment) * scores[shift];
          }
        }
      }
    }
  });
}

void Moments::scatter(const double* sums, Eigen::Ref<Matrix> out) const {
  for (Index j = 0; j < q(); ++j) {
    for (const Term& term : by_moment_[j]) out(j, term.multiplier) += sums[term.feature];
  }
}

void Moments::gather_totals() {
  totals_.setZero(q(), p() + 1);
  if (feature_sums_.size() == 0) return;
  scatter(feature_sums_.data(), totals_);
  totals_.topLeftCorner(exact_products_.rows(), exact_products_.cols()) += exact_products_;
}

Vector Moments::residual_sums(const Correlation& correlation, const Vector& beta,
                              int threads) const {
  const Panel& data = panel();
  if (&correlation.panel() != &data || beta.size() != p()) {
    throw std::invalid_argument("the correlation or beta does not match the moments");
  }
  const auto add = [&](Index first, Index last, double* sums) ELREP_KERNEL {
    const Index most = data.rows(first);
    Readings readings(data, centring_.shifts, most);
    Buffer mean(data.n_prone * most), residual(most), lane_sums(2, Lanes::Zero());
    for (Index tile = first; tile < last; ++tile) {
      const Index rows = data.rows(tile);
      readings.prepare(tile);
      readings.average(recipe_.mean_weights.data(), mean.data());
      const Lanes *exact = data.exact(tile, 0), *response = data.response(tile);
      for (Index row = 0; row < rows; ++row) {
        Lanes value = response[row];
        for (Index j = 0; j < data.n_exact; ++j) value -= beta[j] * exact[(j * rows) + row];
        for (Index l = 0; l < data.n_prone; ++l) {
          value -= beta[data.n_exact + l] * mean[(l * rows) + row];
        }
        residual[row] = value;
      }
      correlation.add_sums(tile, residual.data(), lane_sums.data(), sums);
    }
    for (Index index = 0; index < std::min<Index>(2, correlation.n_sums()); ++index) {
      sums[index] += lane_sums[index].sum();
    }
  };
  return sum_over_tiles(data.tiles(), correlation.n_sums(), data.work(4), threads, add);
}

MomentTile::MomentTile(const Moments& moments, Index most_rows)
    : moments_(moments), exact_gram_(0) {
  if (moments.features_.empty()) throw std::invalid_argument("the moments hold no features");
  if (!moments.layout_.factored) return;
  precision_.emplace(*moments.correlation_, most_rows);
  column_.resize(most_rows);
  weighted_.resize(most_rows * moments.layout_.n_exact);
}

ELREP_KERNEL void MomentTile::add_jacobian(const Lanes& weight) {
  const FeatureLayout& layout = moments_.layout_;
  if (jacobian_sums_.empty()) {  // passes without curvature never pay for these
    jacobian_sums_.assign(layout.n_directions > 1 ? layout.shift_scores : layout.contrasts,
                          Packet::Zero());
    drained_.setZero(layout.size);
    if (precision_) exact_gram_ = Gram(layout.n_exact);
  }
  // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): a copy cannot alias the sums
  const Lanes local = weight;
  const Lanes* feature = features_;
  for (Packet& sum : jacobian_sums_) sum += fold(local * *feature++);
  if (!precision_) return;
  const Panel& panel = moments_.panel();
  const Index rows = panel.rows(tile_);
  for (Index j = 0; j < layout.n_exact; ++j) {
    for (Index row = 0; row < rows; ++row) column_[row] = local * panel.exact(tile_, j)[row];
    precision_->apply(column_.data(), &weighted_[j * rows]);
  }
  exact_gram_.add(panel.exact(tile_, 0), weighted_.data(), rows);
}

void MomentTile::drain_jacobian(Matrix& out) {
  Index index = 0;
  for (Packet& sum : jacobian_sums_) {
    drained_[index++] = sum.sum();
    sum.setZero();
  }
  moments_.scatter(drained_.data(), out);
  exact_gram_.drain_into(out.data(), out.rows());
}

}  // namespace elrep
