// A logistic model, pooled over visits, for coming back after a visit; and the weights it gives.
#pragma once

#include "core/simd/lanes.hpp"

namespace elrep {

// Rows go subject by subject, in order of time, with no gaps.
struct Attendance {
  Eigen::Ref<const RowMatrix> terms;  // at each visit attended
  Eigen::Ref<const Indices> starts;   // subject i owns rows starts[i] to starts[i + 1] - 1
  Index scheduled;                    // visits; there is no coming back from the last
  Eigen::Ref<const Vector> sampling;  // a weight for each subject, or none
};

struct LogisticSums {
  Vector score;        // the sum of w x (came back - chance)
  Matrix information;  // the sum of w x x' chance (1 - chance)
};

LogisticSums attendance_sums(const Attendance& attendance, const Vector& coefficients, int threads);

struct DropoutWeights {
  Vector weights;    // for each row, 1 / (the product of the chances of coming back so far)
  RowMatrix scores;  // for each subject, the sum of x (came back - chance)
};

DropoutWeights dropout_weights(const Attendance& attendance, const Vector& coefficients,
                               int threads);

}  // namespace elrep
