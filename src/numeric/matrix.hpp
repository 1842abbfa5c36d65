// Small dense matrices, and least squares with a few dozen unknowns.
#pragma once

#include <Eigen/Core>
#include <optional>
#include <phidecon/image.hpp>
#include <span>
#include <vector>

namespace phidecon {

using Matrix = Eigen::MatrixXd;

// The sum of the products of their elements.
inline double inner(const Matrix& a, const Matrix& b) { return a.cwiseProduct(b).sum(); }

// An image's pixels, in place, for Eigen's arithmetic on vectors.
template <class T>
auto array_of(Image<T>& image) {
  return Eigen::Map<Eigen::ArrayX<T>>(image.data(), image.shape().count());
}
template <class T>
auto array_of(const Image<T>& image) {
  return Eigen::Map<const Eigen::ArrayX<T>>(image.data(), image.shape().count());
}

struct Inverse {
  Matrix matrix;
  double log_determinant = 0;
};

// Of a symmetric matrix. Empty unless it is positive definite.
std::optional<Inverse> inverse_of(const Matrix& symmetric);

// Weighted linear least squares, by Cholesky's factors of its normal equations.
class LeastSquares {
 public:
  explicit LeastSquares(Index unknowns)
      : normal_(Matrix::Zero(unknowns, unknowns)), right_(Eigen::VectorXd::Zero(unknowns)) {}

  // One equation: the sum of factors times unknowns is `value`.
  void add(std::span<const double> factors, double value, double weight);
  // One for each pixel, with an image of factors for each unknown.
  void add(std::span<const Image<double>* const> factors, const Image<double>& values, const Image<double>& weights);
  // `damping` is added to the diagonal, as a share of it. Each is empty unless the equations fix every unknown.
  std::optional<std::vector<double>> solve(double damping = 0) const;
  std::optional<Matrix> covariance(double damping = 0) const;

 private:
  Matrix damped(double damping) const;

  Matrix normal_;  // its upper half
  Eigen::VectorXd right_;
};

}  // namespace phidecon
