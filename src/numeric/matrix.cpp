#include "src/numeric/matrix.hpp"

#include <Eigen/Cholesky>

namespace phidecon {
namespace {

using Cholesky = Eigen::LLT<Matrix, Eigen::Upper>;

// Eigen reports a pivot that is not above 0, but not one that is NaN.
bool is_positive_definite(const Cholesky& factors) {
  return factors.info() == Eigen::Success && factors.matrixLLT().diagonal().allFinite();
}

}  // namespace

std::optional<Inverse> inverse_of(const Matrix& symmetric) {
  const Cholesky factors(symmetric);
  if (!is_positive_definite(factors)) return std::nullopt;
  return Inverse{factors.solve(Matrix::Identity(symmetric.rows(), symmetric.cols())),
                 2 * factors.matrixLLT().diagonal().array().log().sum()};
}

// A source's own factors are 0 far from it, and those columns are skipped.
void LeastSquares::add(std::span<const double> factors, double value, double weight) {
  const Eigen::Map<const Eigen::VectorXd> row(factors.data(), std::ssize(factors));
  for (Index i = 0; i < row.size(); ++i) {
    const double weighted = weight * row(i);
    if (weighted == 0) continue;
    right_(i) += weighted * value;
    normal_.col(i).head(i + 1) += weighted * row.head(i + 1);
  }
}

void LeastSquares::add(std::span<const Image<double>* const> factors, const Image<double>& values,
                       const Image<double>& weights) {
  Eigen::ArrayXd weighted;
  for (Index i = 0; i < std::ssize(factors); ++i) {
    weighted = array_of(*factors[i]) * array_of(weights);
    right_(i) += (weighted * array_of(values)).sum();
    for (Index j = 0; j <= i; ++j) normal_(j, i) += (weighted * array_of(*factors[j])).sum();
  }
}

Matrix LeastSquares::damped(double damping) const {
  Matrix matrix = normal_;
  matrix.diagonal() *= 1 + damping;
  return matrix;
}

std::optional<Matrix> LeastSquares::covariance(double damping) const {
  std::optional<Inverse> inverse = inverse_of(damped(damping));
  return inverse ? std::optional(std::move(inverse->matrix)) : std::nullopt;
}

std::optional<std::vector<double>> LeastSquares::solve(double damping) const {
  const Cholesky factors(damped(damping));
  if (!is_positive_definite(factors)) return std::nullopt;
  const Eigen::VectorXd unknowns = factors.solve(right_);
  return std::vector(unknowns.begin(), unknowns.end());
}

}  // namespace phidecon
