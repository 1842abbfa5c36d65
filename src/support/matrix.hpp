// Small dense matrices, for fits with a few dozen unknowns.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <phidecon/image.hpp>
#include <span>
#include <vector>

namespace phidecon {

class Matrix {
 public:
  Matrix() : Matrix(0, 0) {}
  Matrix(Index rows, Index columns, double value = 0) : values_({1, rows, columns}, value) {}
  static Matrix identity(Index size);

  Index rows() const { return values_.shape().height; }
  Index columns() const { return values_.shape().width; }
  double& operator()(Index row, Index column) { return values_(0, row, column); }
  const double& operator()(Index row, Index column) const { return values_(0, row, column); }

  Matrix transposed() const;
  Matrix operator*(const Matrix& other) const;
  Matrix& add(double factor, const Matrix& other);
  // The sum of the products of their elements.
  double dot(const Matrix& other) const;

 private:
  Image<double> values_;
};

struct Inverse {
  Matrix matrix;
  double log_determinant = 0;
};

// Of a symmetric matrix. Empty unless it is positive definite.
std::optional<Inverse> inverse_of(const Matrix& symmetric);

// Weighted linear least squares, by its normal equations.
class LeastSquares {
 public:
  explicit LeastSquares(Index unknowns) : normal_(unknowns, unknowns), right_(static_cast<std::size_t>(unknowns)) {}

  // One equation: the sum of factors times unknowns is `value`.
  void add(std::span<const double> factors, double value, double weight);
  // `damping` is added to the diagonal, as a share of it. Each is empty unless the equations fix every unknown.
  std::optional<std::vector<double>> solve(double damping = 0) const;
  std::optional<Matrix> covariance(double damping = 0) const;

 private:
  Matrix normal_;  // its lower half
  std::vector<double> right_;
};

}  // namespace phidecon
