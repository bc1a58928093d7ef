// Factorisations of small matrices. Eigen's are slow to compile, so they are compiled once.
#pragma once

#include <utility>

#include "core/simd/lanes.hpp"

namespace elrep {

// One product for all shapes, as each new kind costs seconds to compile.
Matrix product(const Matrix& left, const Matrix& right);

// W, with W' matrix W = I; empty unless the matrix is positive definite.
Matrix inverse_root(const Matrix& matrix);

// Not finite if the matrix is singular.
Matrix inverse_of(const Matrix& matrix);

// Of a symmetric matrix: its eigenvalues, rising, and its eigenvectors.
std::pair<Vector, Matrix> eigen_pairs(const Matrix& matrix);

struct PivotedRoot {
  RowMatrix root;  // R'R is the matrix; it has a non-zero row for each column taken
  std::vector<Index> taken;
};

// A rank-revealing root of a matrix of sums of squares and products. Each step takes the column
// that those taken so far explain least, as a share of its own sum of squares, until that share is
// at most `tolerance`. The columns before each of `tiers` are exhausted before any later one.
PivotedRoot pivoted_root(const Matrix& products, double tolerance, std::vector<Index> tiers);

}  // namespace elrep
