// Eigen's factorisations of small matrices. They are slow to compile, so they are compiled once.
#pragma once

#include "core/simd/lanes.hpp"

namespace elrep {

// Not finite if the matrix is singular.
Matrix inverse_of(const Matrix& matrix);

}  // namespace elrep
