#include "core/simd/dense.hpp"

#include <Eigen/LU>

namespace elrep {

Matrix inverse_of(const Matrix& matrix) { return matrix.inverse(); }

}  // namespace elrep
