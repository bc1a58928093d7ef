#include "core/simd/dense.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <cmath>
#include <stdexcept>

namespace elrep {

ELREP_OUT_OF_LINE Matrix product(const Matrix& left, const Matrix& right) { return left * right; }

Matrix inverse_root(const Matrix& matrix) {
  const Eigen::LLT<Matrix> root(matrix);
  if (root.info() != Eigen::Success) return {};
  Matrix inverse = Matrix::Identity(matrix.rows(), matrix.cols());
  root.matrixU().solveInPlace(inverse);
  return inverse;
}

Matrix inverse_of(const Matrix& matrix) { return matrix.inverse(); }

std::pair<Vector, Matrix> eigen_pairs(const Matrix& matrix) {
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(matrix);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

PivotedRoot pivoted_root(const Matrix& products, double tolerance, std::vector<Index> tiers) {
  const Index size = products.rows();
  if (products.cols() != size) throw std::invalid_argument("the matrix is not square");
  tiers.push_back(size);
  Vector scale(size), unexplained(size);
  for (Index j = 0; j < size; ++j) {
    scale[j] = products(j, j) > 0 ? 1 / std::sqrt(products(j, j)) : 0;
    unexplained[j] = products(j, j) * scale[j] * scale[j];
  }
  PivotedRoot out{RowMatrix::Zero(size, size), {}};
  Index rank = 0, column = 0;
  for (const Index tier : tiers) {
    const Index end = std::min(tier, size);
    while (end > 0 && unexplained.head(end).maxCoeff(&column) > tolerance) {
      auto row = out.root.row(rank);
      row = scale[column] * products.col(column).transpose();
      for (Index i = 0; i < rank; ++i) row -= out.root(i, column) * scale[column] * out.root.row(i);
      row /= std::sqrt(unexplained[column]);
      for (Index j = 0; j < size; ++j) unexplained[j] -= row[j] * scale[j] * row[j] * scale[j];
      unexplained[column] = 0;
      out.taken.push_back(column);
      ++rank;
    }
  }
  return out;
}

}  // namespace elrep
