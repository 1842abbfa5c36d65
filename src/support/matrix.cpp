#include "src/support/matrix.hpp"

#include <cmath>
#include <numeric>
#include <utility>

namespace phidecon {

Matrix Matrix::identity(Index size) {
  Matrix result(size, size);
  for (Index i = 0; i < size; ++i) result(i, i) = 1;
  return result;
}

Matrix Matrix::transposed() const {
  Matrix result(columns(), rows());
  for (Index i = 0; i < rows(); ++i) {
    for (Index j = 0; j < columns(); ++j) result(j, i) = (*this)(i, j);
  }
  return result;
}

// Four rows of the other at a time, which saves three in four of the stores.
Matrix Matrix::operator*(const Matrix& other) const {
  const Index width = other.columns();
  Matrix result(rows(), width);
  for (Index i = 0; i < rows(); ++i) {
    double* __restrict sums = &result(i, 0);
    const double* factors = &(*this)(i, 0);
    Index k = 0;
    for (; k + 4 <= columns(); k += 4) {
      const double* row = &other(k, 0);
      const auto [a, b, c, d] = std::array{factors[k], factors[k + 1], factors[k + 2], factors[k + 3]};
      if (a == 0 && b == 0 && c == 0 && d == 0) continue;
      for (Index j = 0; j < width; ++j)
        sums[j] += (a * row[j] + b * row[width + j]) + (c * row[2 * width + j] + d * row[3 * width + j]);
    }
    for (; k < columns(); ++k) {
      for (Index j = 0; j < width; ++j) sums[j] += factors[k] * other(k, j);
    }
  }
  return result;
}

Matrix& Matrix::add(double factor, const Matrix& other) {
  for (Index i = 0; i < values_.shape().count(); ++i) values_.data()[i] += factor * other.values_.data()[i];
  return *this;
}

double Matrix::dot(const Matrix& other) const {
  return std::transform_reduce(values_.begin(), values_.end(), other.values_.begin(), 0.0);
}

void LeastSquares::add(std::span<const double> factors, double value, double weight) {
  for (Index i = 0; i < std::ssize(factors); ++i) {
    const double weighted = weight * factors[i];
    if (weighted == 0) continue;
    right_[i] += weighted * value;
    double* row = &normal_(i, 0);
    for (Index j = 0; j <= i; ++j) row[j] += weighted * factors[j];
  }
}

std::optional<Matrix> LeastSquares::covariance(double damping) const {
  Matrix whole = normal_;
  for (Index i = 0; i < whole.rows(); ++i) {
    for (Index j = 0; j < i; ++j) whole(j, i) = whole(i, j);
    whole(i, i) *= 1 + damping;
  }
  std::optional<Inverse> inverse = inverse_of(whole);
  return inverse ? std::optional(std::move(inverse->matrix)) : std::nullopt;
}

std::optional<std::vector<double>> LeastSquares::solve(double damping) const {
  const std::optional<Matrix> inverse = covariance(damping);
  if (!inverse) return std::nullopt;
  std::vector<double> unknowns(right_.size());
  for (Index i = 0; i < inverse->rows(); ++i)
    unknowns[i] = std::inner_product(right_.begin(), right_.end(), &(*inverse)(i, 0), 0.0);
  return unknowns;
}

// Gauss and Jordan's elimination in place, which needs no pivoting here.
std::optional<Inverse> inverse_of(const Matrix& symmetric) {
  Inverse inverse = {symmetric};
  Matrix& m = inverse.matrix;
  const Index size = m.rows();
  for (Index k = 0; k < size; ++k) {
    const double pivot = std::exchange(m(k, k), 1);
    if (!(pivot > 0 && std::isfinite(pivot))) return std::nullopt;
    inverse.log_determinant += std::log(pivot);
    for (Index j = 0; j < size; ++j) m(k, j) /= pivot;
    for (Index i = 0; i < size; ++i) {
      if (i == k) continue;
      const double factor = std::exchange(m(i, k), 0);
      for (Index j = 0; j < size; ++j) m(i, j) -= factor * m(k, j);
    }
  }
  return inverse;
}

}  // namespace phidecon
