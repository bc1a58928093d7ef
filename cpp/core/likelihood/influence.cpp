#include "core/likelihood/influence.hpp"

#include <stdexcept>

#include "core/simd/dense.hpp"
#include "core/simd/parallel.hpp"
#include "core/simd/product.hpp"

namespace elrep {
namespace {

// out = the last `rows` rows of a matrix, times each subject's vector.
void times_lanes(const RowMatrix& matrix, Index rows, const Lanes* vector, Lanes* out) {
  set_product(rows_of(matrix, matrix.rows() - rows, rows), vector, out);
}

Lanes inverse_z(const Vector& lambda, const Lanes* moments) {
  Lanes z = Lanes::Ones();
  for (Index j = 0; j < lambda.size(); ++j) z += lambda[j] * moments[j];
  return z.inverse();
}

// Into the subjects' rows of a column-major matrix.
void store(const Panel& panel, Index tile, const Lanes* values, double* out, Index width) {
  for (Index j = 0; j < width; ++j, out += panel.subjects()) {
    for (Index lane = 0; lane < panel.lanes(tile); ++lane) {
      out[panel.subject(tile, lane)] = values[j][lane];
    }
  }
}

// Calls visit(equations at the point, first tile, last tile) for each segment.
void for_segments(const Equations& equations, const Vector& beta, const Vector& mu,
                  Index work_per_subject, int threads,
                  const std::function<void(EquationTile&, Index, Index)>& visit) {
  if (beta.size() != equations.p() || mu.size() != equations.q()) {
    throw std::invalid_argument("the point does not match the equations");
  }
  const Panel& panel = equations.panel();
  const auto work =
      static_cast<double>(panel.subjects() * ((4 * equations.reads()) + work_per_subject));
  for_tiles(panel.tiles(), work, threads, [&](Index first, Index last) {
    const std::unique_ptr<EquationTile> tile = equations.make_tile(panel.rows(first));
    tile->move_to(beta.data(), mu.data());
    visit(*tile, first, last);
  });
}

// Solves (B - B_i) change = g_i for one subject by elimination.
void delete_densely(const Matrix& jacobian, EquationTile& at, const Buffer& moments, Index lane,
                    Buffer& change) {
  const Index p = jacobian.cols();
  Matrix rest = jacobian;
  Vector own(p);
  Buffer unit(p, Lanes::Zero()), column(p);
  for (Index l = 0; l < p; ++l) {
    unit[l].setOnes();
    at.push_each(unit.data(), column.data());
    unit[l].setZero();
    for (Index j = 0; j < p; ++j) rest(j, l) -= column[j][lane];
    own[l] = moments[l][lane];
  }
  const Matrix inverse = inverse_of(rest);
  for (Index j = 0; j < p; ++j) change[j][lane] = inverse.row(j).dot(own);
}

}  // namespace

Matrix subject_moments(const Equations& equations, const Vector& beta, int threads) {
  const Index q = equations.q();
  Matrix out(equations.panel().subjects(), q);
  const auto visit = [&](EquationTile& at, Index first, Index last) {
    Buffer moments(q);
    for (Index tile = first; tile < last; ++tile) {
      at.evaluate(tile, moments.data());
      store(equations.panel(), tile, moments.data(), out.data(), q);
    }
  };
  for_segments(equations, beta, Vector::Zero(q), q, threads, visit);
  return out;
}

Vector subject_weights(const Equations& equations, const Vector& beta, const Vector& lambda,
                       int threads) {
  Vector out(equations.panel().subjects());
  const auto visit = [&](EquationTile& at, Index first, Index last) {
    Buffer moments(equations.q());
    for (Index tile = first; tile < last; ++tile) {
      at.evaluate(tile, moments.data());
      const Lanes weight = inverse_z(lambda, moments.data());
      store(equations.panel(), tile, &weight, out.data(), 1);
    }
  };
  for_segments(equations, beta, lambda, equations.q(), threads, visit);
  return out;
}

// Without subject i the curvature is C - C_i, and (C - C_i)^-1 psi_i is, to first order,
// step + C^-1 C_i step with step = C^-1 psi_i. Of C_i this takes the part that holds the subject's
// Jacobian, [0, B_i; B_i', 0] / z_i; the rest, psi_i psi_i', is what the leverage stands for.
Influences influences(const Equations& equations, const Vector& beta, const Vector& lambda,
                      const RowMatrix& inverse, int threads) {
  const Index q = equations.q(), p = equations.p(), size = q + p;
  if (inverse.rows() != size || inverse.cols() != size) {
    throw std::invalid_argument("the curvature does not match the equations");
  }
  const Panel& panel = equations.panel();
  Influences out{Matrix(panel.subjects(), p), Vector(panel.subjects())};
  const auto visit = [&](EquationTile& at, Index first, Index last) {
    Buffer psi(size), step(size), own_share(size), correction(p), change(p);
    for (Index tile = first; tile < last; ++tile) {
      at.evaluate(tile, psi.data());
      at.pull(&psi[q]);
      Prefetcher ahead = at.following();
      const Lanes weight = inverse_z(lambda, psi.data());
      for (Lanes& entry : psi) entry *= weight;
      times_lanes(inverse, size, psi.data(), step.data());
      ahead.finish();
      Lanes leverage;
      dot(psi.data(), step.data(), size, leverage);

      at.push_each(&step[q], own_share.data());
      at.pull_each(step.data(), &own_share[q]);
      times_lanes(inverse, p, own_share.data(), correction.data());
      for (Index j = 0; j < p; ++j) change[j] = step[q + j] + weight * correction[j];
      store(panel, tile, change.data(), out.changes.data(), p);
      store(panel, tile, &leverage, out.leverages.data(), 1);
    }
  };
  for_segments(equations, beta, -lambda, 4 * size * size, threads, visit);
  return out;
}

// (B - B_i)^-1 g_i is the series of (B^-1 B_i)^k B^-1 g_i, which shrinks by the subject's leverage,
// so a few terms beat elimination.
Matrix deletions(const Equations& equations, const Vector& beta, int threads) {
  constexpr int kMostTerms = 40;
  constexpr double kNegligible = 1e-24;  // a term's squared length, over the first one's
  const Index p = equations.p();
  if (equations.q() != p || beta.size() != p) {
    throw std::invalid_argument("deletions need as many equations as coefficients");
  }
  const Panel& panel = equations.panel();
  const Vector zero = Vector::Zero(p);
  const Matrix jacobian = equations.totals(beta, zero, nullptr, threads).jacobian;
  const RowMatrix inverse = inverse_of(jacobian);
  Matrix changes(panel.subjects(), p);
  const auto visit = [&](EquationTile& at, Index first, Index last) {
    Buffer moments(p), change(p), term(p), product(p);
    for (Index tile = first; tile < last; ++tile) {
      at.evaluate(tile, moments.data());
      times_lanes(inverse, p, moments.data(), term.data());
      change = term;
      Lanes enough, left;
      dot(term.data(), term.data(), p, enough);
      enough *= kNegligible;
      for (int index = 0; index < kMostTerms; ++index) {
        at.push_each(term.data(), product.data());
        times_lanes(inverse, p, product.data(), term.data());
        add_scaled(1.0, term.data(), p, change.data());
        dot(term.data(), term.data(), p, left);
        if ((left <= enough).all()) break;
      }
      for (Index lane = 0; lane < panel.lanes(tile); ++lane) {
        if (!(left[lane] <= enough[lane])) delete_densely(jacobian, at, moments, lane, change);
      }
      store(panel, tile, change.data(), changes.data(), p);
    }
  };
  for_segments(equations, beta, zero, 16 * p * p, threads, visit);
  return changes;
}

}  // namespace elrep
