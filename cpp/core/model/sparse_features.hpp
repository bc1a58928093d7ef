// A wide linear model's features in the user's coordinates, where indicators leave few of them to
// each subject.
//
// Most features come in blocks X'c, for some column c. With X = Z T for the given columns Z, a
// block is T' times Z'c; a block of contrasts also loses its levels, level'(H'c). So a pass reads
// Z'c and H'c, and applies T once to the points and once to the sums.
#pragma once

#include "core/data/given_columns.hpp"
#include "core/model/features.hpp"

namespace elrep {

class SparseFeatures {
 public:
  struct Tile {
    SparseMatrix features;  // a row for each subject
    SparseMatrix weighted;  // S Z, with a row for each cell
  };

  // The panel must have given columns.
  SparseFeatures(const Correlation& correlation, const Recipe& recipe, const FeatureLayout& layout,
                 const Centring& centring, const RowValues& scales, int threads);

  [[nodiscard]] const Tile& tile(Index index) const { return tiles_[index]; }

  // Coefficients of the layout's features, as those of the tiles'; and sums, the other way.
  [[nodiscard]] Buffer on_features(const Buffer& coefficients) const;
  [[nodiscard]] Buffer feature_sums(const Buffer& sums) const;

 private:
  class Builder;

  const GivenColumns& given_;
  std::vector<FeatureBlock> blocks_;
  std::vector<Index> others_;  // the features that are in no block
  RowMatrix levels_;           // shifters x exact; no rows without centring
  Index p0_, size_, width_;    // of Z, the layout, and a block with its levels
  std::vector<Tile> tiles_;
};

}  // namespace elrep
