#include "core/model/linear_moments.hpp"

#include <optional>
#include <stdexcept>
#include <utility>

#include "core/model/precision.hpp"
#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

// column -= exact * regression.col(l), where each column has `rows` entries.
void subtract_regression(const Lanes* exact, const Matrix& regression, Index l, Index rows,
                         Lanes* column) {
  for (Index j = 0; j < regression.rows(); ++j) {
    for (Index row = 0; row < rows; ++row)
      column[row] -= exact[(j * rows) + row] * regression(j, l);
  }
}

void check_selection(const Indices& kept, Index p0, Index candidates) {
  for (Index j = 0; j < std::max(kept.size(), p0); ++j) {
    if (j >= kept.size() || (j < p0 ? kept[j] != j : kept[j] < p0 || kept[j] >= candidates)) {
      throw std::invalid_argument("these moments cannot be selected");
    }
  }
}

}  // namespace

LinearMoments::LinearMoments(std::shared_ptr<const Correlation> correlation, Recipe recipe,
                             const Eigen::Ref<const RowMatrix>& scales,
                             std::shared_ptr<const Panel> condensed, bool totals_only, int threads)
    : correlation_(std::move(correlation)),
      recipe_(std::move(recipe)),
      scales_(panel(), scales, threads),
      layout_(panel(), recipe_, scales_.width()),
      condensed_(std::move(condensed)),
      totals_only_(totals_only) {
  if (condensed_ && condensed_->n_columns != panel().n_columns) {
    throw std::invalid_argument("the condensed panel is another's");
  }
  select(Indices::LinSpaced(layout_.candidates(), 0, layout_.candidates() - 1));
}

// The instruments are X, then W in the naive equation, or W - X regression in the lone moments.
RowMatrix LinearMoments::row_falls(const Vector& /*beta*/, int threads) const {
  const Panel& data = panel();
  if (data.n_replicates != 1 || q() != layout_.candidates()) {
    throw std::invalid_argument("the rows have several readings, or moments are left out");
  }
  const Index p0 = data.n_exact, slopes = recipe_.instruments == Instruments::kMean ? p() : p0;
  RowMatrix out(data.total_rows(), q());
  prefer_huge_pages(out.data(), out.size() * sizeof(double));
  for_tiles(data.tiles(), data.work(p()), threads, [&](Index first, Index last) {
    const Index most = data.rows(first);
    Precision precision(*correlation_, most);
    Buffer falls(q() * most, Lanes::Zero()), weighted(p() * most);
    for (Index tile = first; tile < last; ++tile) {
      precision.prepare(tile);
      for (Index j = 0; j < p(); ++j) {
        const Lanes* column = j < p0 ? data.exact(tile, j) : data.reading(tile, 0, j - p0);
        precision.apply(column, &weighted[j * most]);
      }
      std::copy_n(weighted.begin(), slopes * most, falls.begin());
      for (Index l = 0; recipe_.lone_readings && l < data.n_prone; ++l) {
        Lanes* lone = &falls[(p() + l) * most];
        std::copy_n(&weighted[(p0 + l) * most], most, lone);
        subtract_regression(weighted.data(), recipe_.regression, l, most, lone);
      }
      data.for_cells(tile, [&](Index at, Index row, Index lane) {
        for (Index j = 0; j < q(); ++j) out(at, j) = falls[(j * most) + row][lane];
      });
    }
  });
  return out;
}

void LinearMoments::select(const Indices& kept) {
  const Index p0 = layout_.n_exact, first_score = layout_.n_slopes + layout_.n_contrasts;
  check_selection(kept, p0, layout_.candidates());
  by_moment_.assign(kept.size(), {});
  slopes_by_moment_.assign(kept.size(), {});
  by_parameter_.assign(p(), {});
  for (Index j = 0; j < q(); ++j) {
    const auto add = [&](Index feature, Index parameter) {
      by_moment_[j].push_back({feature, parameter});
      if (parameter == p()) return;
      slopes_by_moment_[j].push_back({feature, parameter});
      by_parameter_[parameter].push_back({feature, j});
    };
    if (kept[j] < layout_.n_slopes) {
      for (Index l = layout_.factored && j < p0 ? p0 : 0; l <= p(); ++l) {
        add(layout_.slope(kept[j], l), l);
      }
      continue;
    }
    if (kept[j] >= first_score) {
      add(layout_.shift_scores + kept[j] - first_score, p());
      continue;
    }
    for (Index direction = 0; direction < layout_.n_directions; ++direction) {
      add(layout_.contrast(kept[j] - layout_.n_slopes, direction),
          layout_.n_directions == 1 ? p() : p0 + direction);
    }
  }
  gather_totals();
}

Vector LinearMoments::sum_features(const Correlation& correlation, bool store, int threads) {
  const Panel& data = correlation.panel();
  const Index size = layout_.size, side = layout_.factored ? layout_.n_exact : 0;
  if (store && features_.empty()) features_ = large_buffer(data.tiles() * size);
  const auto add = [&](Index first, Index last, double* sums) {
    FeatureBuilder builder(correlation, recipe_, layout_, centring_, scales_, data.rows(first));
    Buffer scratch(store ? 0 : size);
    std::vector<Packet> totals(size, Packet::Zero());
    for (Index tile = first; tile < last; ++tile) {
      Lanes* features = store ? &features_[tile * size] : scratch.data();
      builder.build(tile, features);
      for (Index index = 0; index < size; ++index) totals[index] += fold(features[index]);
    }
    for (Index index = 0; index < size; ++index) sums[index] = totals[index].sum();
    builder.drain(sums + size, sums + size + (side * side));
  };
  complete_ = false;
  Vector sums =
      sum_over_tiles(data.tiles(), size + (side * side) + (layout_.n_shifts * layout_.n_slopes),
                     data.work(layout_.n_slopes + 8), threads, add);
  complete_ = store;
  return sums;
}

void LinearMoments::complete(int threads) {
  if (!complete_) sum_features(*correlation_, true, threads);
}

void LinearMoments::update(int threads) {
  sparse_.reset();
  const std::optional<Correlation> brief = correlation_->on(condensed_);
  if (recipe_.center) centring_ = estimate_centring(brief ? *brief : *correlation_, threads);
  // Traces are no products of the panel's columns.
  const Vector sums = brief && scales_.empty()
                          ? sum_features(*brief, false, threads)
                          : sum_features(*correlation_, !totals_only_, threads);
  const Index size = layout_.size, side = layout_.factored ? layout_.n_exact : 0;
  feature_sums_ = sums.head(size);
  exact_products_ = sums.segment(size, side * side).reshaped(side, side);
  gather_totals();
  if (layout_.shift_sensitive) {
    const Eigen::Map<const Matrix> sensitivities(sums.data() + size + (side * side),
                                                 layout_.n_shifts, layout_.n_slopes);
    shift_loadings_ = centring_.shift_solver.transpose().lazyProduct(sensitivities);
  }
}

void LinearMoments::scatter(const Terms& rows, const double* sums, Matrix& out) {
  for (Index j = 0; j < out.rows(); ++j) {
    for (const Term& term : rows[j]) out(j, term.multiplier) += sums[term.feature];
  }
}

Totals LinearMoments::totals(const Vector& beta, const Vector& mu, const double* weights,
                             int threads) const {
  if (weights != nullptr) return Equations::totals(beta, mu, weights, threads);
  Totals all(q(), p());
  all.jacobian = totals_.leftCols(p());
  all.moments = totals_.col(p()) - all.jacobian.lazyProduct(beta);
  return all;
}

void LinearMoments::gather_totals() {
  totals_.setZero(q(), p() + 1);
  if (feature_sums_.size() == 0) return;
  scatter(by_moment_, feature_sums_.data(), totals_);
  totals_.topLeftCorner(exact_products_.rows(), exact_products_.cols()) += exact_products_;
}

const Lanes* LinearMoments::features_of(Index tile) const {
  if (!complete_) throw std::invalid_argument("the moments hold no features");
  return &features_[tile * layout_.size];
}

Vector LinearMoments::residual_sums(const Correlation& correlation, const Vector& beta,
                                    int threads) const {
  if (&correlation.panel() != &panel() || beta.size() != p()) {
    throw std::invalid_argument("the correlation or beta does not match the moments");
  }
  const std::optional<Correlation> brief = correlation.on(condensed_);
  const Correlation& used = brief ? *brief : correlation;
  const Panel& data = used.panel();
  const auto add = [&](Index first, Index last, double* sums) ELREP_KERNEL {
    const Index most = data.rows(first);
    Readings readings(data, centring_.shifts, most);
    Buffer mean(data.n_prone * most), residual(most);
    ResidualSums products(used, sums);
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
      products.add(tile, residual.data());
    }
    products.finish();
  };
  return sum_over_tiles(data.tiles(), correlation.n_sums(), data.work(4), threads, add);
}

class LinearMoments::Tile final : public EquationTile {
 public:
  Tile(const LinearMoments& moments, Index most_rows)
      : moments_(moments),
        layout_(moments.layout_),
        panel_(moments.panel()),
        theta_(Vector::Ones(layout_.p + 1)),
        exact_gram_(0) {
    if (!layout_.factored) return;
    precision_.emplace(*moments.correlation_, most_rows);
    column_.resize(most_rows);
    weighted_.resize(most_rows * layout_.n_exact);
  }

  void move_to(const double* beta, const double* mu) override {
    theta_.head(layout_.p) = -Eigen::Map<const Vector>(beta, layout_.p);
    mu_ = mu;
  }

  // g_i = [B_i, a_i] theta, with theta = (-beta, 1).
  void evaluate(Index tile, Lanes* out) override {
    tile_ = tile;
    features_ = moments_.features_of(tile);
    if (precision_) precision_->prepare(tile);
    combine(moments_.by_moment_, theta_.data(), out);
  }

  void pull(Lanes* out) override { combine(moments_.by_parameter_, mu_, out); }
  void pull_each(const Lanes* vector, Lanes* out) override {
    combine(moments_.by_parameter_, vector, out);
  }
  void push_each(const Lanes* step, Lanes* out) override {
    combine(moments_.slopes_by_moment_, step, out);
  }

  ELREP_KERNEL void add_derivatives(const Lanes& weight) override {
    if (jacobian_sums_.empty()) {  // passes without curvature never pay for these
      jacobian_sums_.assign(layout_.n_directions > 1 ? layout_.shift_scores : layout_.contrasts,
                            Packet::Zero());
      drained_.setZero(layout_.size);
      if (precision_) exact_gram_ = Gram(layout_.n_exact);
    }
    // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): a copy cannot alias the sums
    const Lanes local = weight;
    const Lanes* feature = features_;
    for (Packet& sum : jacobian_sums_) sum += fold(local * *feature++);
    if (!precision_) return;
    const Index rows = panel_.rows(tile_);
    for (Index j = 0; j < layout_.n_exact; ++j) {
      for (Index row = 0; row < rows; ++row) column_[row] = local * panel_.exact(tile_, j)[row];
      precision_->apply(column_.data(), &weighted_[j * rows]);
    }
    exact_gram_.add(panel_.exact(tile_, 0), weighted_.data(), rows);
  }

  void drain(Totals& totals) override {
    Index index = 0;
    for (Packet& sum : jacobian_sums_) {
      drained_[index++] = sum.sum();
      sum.setZero();
    }
    scatter(moments_.slopes_by_moment_, drained_.data(), totals.jacobian);
    exact_gram_.drain_into(totals.jacobian.data(), totals.jacobian.rows());
  }

  [[nodiscard]] Prefetcher following() const override {
    constexpr std::size_t kCached = (std::size_t{1} << 20) / sizeof(Lanes);
    if (tile_ + 1 == panel_.tiles() || moments_.features_.size() < kCached) return {};
    return {features_[layout_.size].data(), layout_.size * kLanes};
  }

 private:
  // A vector's entries are shared by the subjects (double) or each one's own (Lanes).
  template <class Value>
  ELREP_KERNEL void combine(const Terms& rows, const Value* vector, Lanes* out) {
    const Lanes* features = features_;
    Lanes* next = out;
    for (const auto& terms : rows) {
      Lanes sum = Lanes::Zero();
      for (const Term& term : terms) sum += vector[term.multiplier] * features[term.feature];
      *next++ = sum;
    }
    if (precision_) add_exact_block(*precision_, vector, out);
  }

  // out += X'S X vector.
  template <class Value>
  ELREP_KERNEL void add_exact_block(const Precision& precision, const Value* vector, Lanes* out) {
    const Index rows = panel_.rows(tile_), columns = panel_.n_exact;
    const Lanes* exact = panel_.exact(tile_, 0);
    for (Index row = 0; row < rows; ++row) {
      Lanes sum = Lanes::Zero();
      for (Index j = 0; j < columns; ++j) sum += vector[j] * exact[(j * rows) + row];
      column_[row] = sum;
    }
    precision.apply(column_.data(), weighted_.data());
    for (Index j = 0; j < columns; ++j) {
      Lanes product;
      dot(exact + (j * rows), weighted_.data(), rows, product);
      out[j] += product;
    }
  }

  const LinearMoments& moments_;
  const FeatureLayout& layout_;
  const Panel& panel_;
  Vector theta_;
  const double* mu_ = nullptr;
  std::optional<Precision> precision_;  // only where X'SX is not stored
  Buffer column_, weighted_;
  Gram exact_gram_;
  std::vector<Packet> jacobian_sums_;
  Vector drained_;
  const Lanes* features_ = nullptr;
  Index tile_ = 0;
};

std::unique_ptr<EquationTile> LinearMoments::make_tile(Index most_rows) const {
  return std::make_unique<Tile>(*this, most_rows);
}

}  // namespace elrep
