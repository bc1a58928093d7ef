#include "core/model/sparse_features.hpp"

#include "core/simd/parallel.hpp"
#include "core/simd/product.hpp"

namespace elrep {

// One for each thread. A tile's features are those of its blocks, and then the others.
class SparseFeatures::Builder {
 public:
  Builder(const SparseFeatures& owner, const Correlation& correlation, Index most_rows)
      : owner_(owner),
        panel_(correlation.panel()),
        precision_(correlation, most_rows),
        given_(owner.p0_ * most_rows),
        weighted_(given_.size()) {}

  // From the layout's features, and each block's column c.
  Tile build(Index tile, const Lanes* features, const Lanes* partners) {
    expand(tile);
    values_.clear();
    places_.clear();
    const Index rows = panel_.rows(tile);
    Index first = 0;
    for (const FeatureBlock& block : owner_.blocks_) {
      const auto meet = [&](Index place, const Lanes* column) {
        places_.push_back(first + place);
        dot(column, partners, rows, values_.emplace_back());
      };
      for (const Index j : present_) meet(j, &given_[j * rows]);
      for (Index s = 0; block.levelled && s < owner_.levels_.rows(); ++s) {
        meet(owner_.p0_ + s, panel_.shifter(tile, s));
      }
      first += owner_.width_;
      partners += rows;
    }
    for (const Index feature : owner_.others_) {
      places_.push_back(first++);
      values_.push_back(features[feature]);
    }
    return {{values_, places_, 1}, {weighted_, present_, rows}};
  }

 private:
  // Z, and S times those of its columns that the tile has.
  void expand(Index tile) {
    const Index rows = panel_.rows(tile);
    set_zero(given_.data(), owner_.p0_ * rows);
    const SparseMatrix& cells = owner_.given_.tiles[tile];
    cells.for_entries([&](Index cell, Index j, double value) {
      given_[(j * rows) + (cell / kLanes)][cell % kLanes] = value;
    });
    present_ = cells.columns();
    precision_.prepare(tile);
    Lanes* out = weighted_.data();
    for (const Index j : present_) {
      precision_.apply(&given_[j * rows], out);
      out += rows;
    }
  }

  const SparseFeatures& owner_;
  const Panel& panel_;
  Precision precision_;
  Buffer given_, weighted_, values_;
  std::vector<Index> present_, places_;
};

SparseFeatures::SparseFeatures(const Correlation& correlation, const Recipe& recipe,
                               const FeatureLayout& layout, const Centring& centring,
                               const RowValues& scales, int threads)
    : given_(*correlation.panel().given),
      blocks_(layout.blocks),
      p0_(layout.n_exact),
      size_(layout.size),
      tiles_(correlation.panel().tiles()) {
  if (recipe.center) levels_ = centring.contrast_level.leftCols(p0_);
  width_ = p0_ + levels_.rows();
  std::vector<bool> in_block(size_);
  for (const FeatureBlock& block : blocks_) {
    for (Index j = block.first_column; j < p0_; ++j) in_block[block.feature(j)] = true;
  }
  for (Index feature = 0; feature < size_; ++feature) {
    if (!in_block[feature]) others_.push_back(feature);
  }
  const Panel& panel = correlation.panel();
  for_tiles(panel.tiles(), panel.work(32), threads, [&](Index first, Index last) {
    FeatureBuilder dense(correlation, recipe, layout, centring, scales, panel.rows(first));
    Builder sparse(*this, correlation, panel.rows(first));
    Buffer features(size_), partners(blocks_.size() * panel.rows(first));
    for (Index tile = first; tile < last; ++tile) {
      dense.build(tile, features.data(), partners.data());
      tiles_[tile] = sparse.build(tile, features.data(), partners.data());
    }
  });
}

Buffer SparseFeatures::on_features(const Buffer& coefficients) const {
  Buffer out, own(p0_), on_levels(levels_.rows());
  for (const FeatureBlock& block : blocks_) {
    set_zero(own.data(), block.first_column);
    for (Index j = block.first_column; j < p0_; ++j) own[j] = coefficients[block.feature(j)];
    for (const Lanes& each : given_.coefficients(own.data())) out.push_back(each);
    set_product(rows_of(levels_, 0, levels_.rows()), own.data(), on_levels.data());
    for (const Lanes& each : on_levels) out.emplace_back(-each);
  }
  for (const Index feature : others_) out.push_back(coefficients[feature]);
  return out;
}

Buffer SparseFeatures::feature_sums(const Buffer& sums) const {
  Buffer out(size_), levels(p0_, Lanes::Zero());
  const Lanes* next = sums.data();
  for (const FeatureBlock& block : blocks_) {
    const Buffer own = given_.working_sums(next);
    if (levels_.size() > 0) {
      set_product(transposed(rows_of(levels_, 0, levels_.rows())), next + p0_, levels.data());
    }
    for (Index j = block.first_column; j < p0_; ++j) out[block.feature(j)] = own[j] - levels[j];
    next += width_;
  }
  for (const Index feature : others_) out[feature] = *next++;
  return out;
}

}  // namespace elrep
