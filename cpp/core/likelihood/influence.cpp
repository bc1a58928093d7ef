#include "core/likelihood/influence.hpp"

#include <Eigen/LU>
#include <stdexcept>

#include "core/simd/parallel.hpp"

namespace elrep {
namespace {

// out = the last `rows` rows of a matrix, times each subject's vector.
ELREP_KERNEL void times_lanes(const RowMatrix& matrix, Index rows, const Lanes* vector,
                              Lanes* out) {
  const Index columns = matrix.cols();
  const double* entry = matrix.data() + ((matrix.rows() - rows) * columns);
  for (Index i = 0; i < rows; ++i) {
    Lanes sum = Lanes::Zero();
    for (Index j = 0; j < columns; ++j) sum += *entry++ * vector[j];
    out[i] = sum;
  }
}

Vector theta_of(const Vector& beta) {
  Vector theta = Vector::Ones(beta.size() + 1);
  theta.head(beta.size()) = -beta;
  return theta;
}

void check_point(const Moments& moments, const Vector& beta, const Vector& lambda) {
  if (beta.size() != moments.p() || lambda.size() != moments.q()) {
    throw std::invalid_argument("the point does not match the moments");
  }
}

Lanes inverse_z(const Vector& lambda, const Buffer& scores) {
  Lanes z = Lanes::Ones();
  for (Index j = 0; j < lambda.size(); ++j) z += lambda[j] * scores[j];
  return z.inverse();
}

void store(const Panel& panel, Index tile, const Lanes* values, double* out, Index width) {
  for (Index lane = 0; lane < panel.lanes(tile); ++lane) {
    double* row = out + (panel.subject(tile, lane) * width);
    for (Index j = 0; j < width; ++j) row[j] = values[j][lane];
  }
}

// Solves (B - B_i) change = g_i for one subject by elimination.
void delete_densely(const Moments& moments, MomentTile& products, const Buffer& scores, Index lane,
                    Buffer& change) {
  const Index p = moments.p();
  Matrix rest = moments.totals().leftCols(p);
  Vector unit = Vector::Zero(p + 1), score(p);
  Buffer column(p);
  for (Index l = 0; l < p; ++l) {
    unit[l] = 1;
    products.apply(unit.data(), column.data());
    unit[l] = 0;
    for (Index j = 0; j < p; ++j) rest(j, l) -= column[j][lane];
    score[l] = scores[l][lane];
  }
  const Matrix inverse = rest.inverse();
  for (Index j = 0; j < p; ++j) change[j][lane] = inverse.row(j).dot(score);
}

}  // namespace

RowMatrix subject_products(const Moments& moments, const Vector& theta, int threads) {
  if (theta.size() != moments.p() + 1) throw std::invalid_argument("theta has the wrong length");
  const Panel& panel = moments.panel();
  RowMatrix out(panel.subjects(), moments.q());
  for_tiles(panel.tiles(), panel.work(4), threads, [&](Index first, Index last) {
    MomentTile products(moments, panel.rows(first));
    Buffer values(moments.q());
    for (Index tile = first; tile < last; ++tile) {
      products.prepare(tile);
      products.apply(theta.data(), values.data());
      store(panel, tile, values.data(), out.data(), moments.q());
    }
  });
  return out;
}

Vector subject_weights(const Moments& moments, const Vector& beta, const Vector& lambda,
                       int threads) {
  check_point(moments, beta, lambda);
  const Panel& panel = moments.panel();
  const Vector theta = theta_of(beta);
  Vector out(panel.subjects());
  for_tiles(panel.tiles(), panel.work(4), threads, [&](Index first, Index last) {
    MomentTile products(moments, panel.rows(first));
    Buffer values(moments.q());
    for (Index tile = first; tile < last; ++tile) {
      products.prepare(tile);
      products.apply(theta.data(), values.data());
      const Lanes weight = inverse_z(lambda, values);
      store(panel, tile, &weight, out.data(), 1);
    }
  });
  return out;
}

std::pair<RowMatrix, Vector> influences(const Moments& moments, const Vector& beta,
                                        const Vector& lambda, const RowMatrix& inverse,
                                        int threads) {
  const Index q = moments.q(), p = moments.p(), size = q + p;
  check_point(moments, beta, lambda);
  if (inverse.rows() != size || inverse.cols() != size) {
    throw std::invalid_argument("the curvature does not match the moments");
  }
  const Panel& panel = moments.panel();
  const Vector theta = theta_of(beta), negated = -lambda;
  RowMatrix changes(panel.subjects(), p);
  Vector leverages(panel.subjects());
  const auto work = static_cast<double>(4 * panel.subjects() * size * size);
  for_tiles(panel.tiles(), work, threads, [&](Index first, Index last) {
    MomentTile products(moments, panel.rows(first));
    // The last entry of `step` stays 0, so that products with it leave a_i out.
    Buffer score(size), step(size + 1, Lanes::Zero()), change(p);
    for (Index tile = first; tile < last; ++tile) {
      products.prepare(tile);
      products.apply(theta.data(), score.data());
      products.apply_transposed(negated.data(), &score[q]);
      const Lanes weight = inverse_z(lambda, score);
      Lanes leverage;
      for (Lanes& entry : score) entry *= weight;
      times_lanes(inverse, size, score.data(), step.data());
      dot(score.data(), step.data(), size, leverage);

      products.apply(&step[q], score.data());
      products.apply_transposed(step.data(), &score[q]);
      times_lanes(inverse, p, score.data(), change.data());
      for (Index j = 0; j < p; ++j) change[j] = step[q + j] + weight * change[j];
      store(panel, tile, change.data(), changes.data(), p);
      store(panel, tile, &leverage, leverages.data(), 1);
    }
  });
  return {std::move(changes), std::move(leverages)};
}

RowMatrix deletions(const Moments& moments, const Vector& beta, const RowMatrix& inverse,
                    int threads) {
  const Index p = moments.p();
  if (moments.q() != p || beta.size() != p || inverse.rows() != p || inverse.cols() != p) {
    throw std::invalid_argument("the point does not match the moments");
  }
  const Panel& panel = moments.panel();
  const Vector theta = theta_of(beta);
  RowMatrix changes(panel.subjects(), p);
  const auto work = static_cast<double>(16 * panel.subjects() * p * p);
  for_tiles(panel.tiles(), work, threads, [&](Index first, Index last) {
    MomentTile products(moments, panel.rows(first));
    Buffer scores(p), change(p), term(p + 1, Lanes::Zero()), product(p);
    for (Index tile = first; tile < last; ++tile) {
      products.prepare(tile);
      products.apply(theta.data(), scores.data());
      times_lanes(inverse, p, scores.data(), term.data());
      std::copy_n(term.data(), p, change.data());
      Lanes enough, left;
      dot(term.data(), term.data(), p, enough);
      enough *= 1e-24;
      // The series in B^-1 B_i shrinks by the subject's leverage, so a few terms beat elimination.
      constexpr int kMostTerms = 40;
      for (int index = 0; index < kMostTerms; ++index) {
        products.apply(term.data(), product.data());
        times_lanes(inverse, p, product.data(), term.data());
        add_scaled(1.0, term.data(), p, change.data());
        dot(term.data(), term.data(), p, left);
        if ((left <= enough).all()) break;
      }
      for (Index lane = 0; lane < panel.lanes(tile); ++lane) {
        if (!(left[lane] <= enough[lane])) delete_densely(moments, products, scores, lane, change);
      }
      store(panel, tile, change.data(), changes.data(), p);
    }
  });
  return changes;
}

}  // namespace elrep
