#include "src/estimate/optics/ring_likelihood.hpp"

#include <numeric>

#include "kernels/cpu/parallel.hpp"

namespace phidecon {
namespace {

// No model is exact. This share of each plane's variance is taken to be unrelated to the other planes'.
constexpr double kModelError = 1e-3;
constexpr double kLeastShare = 1e-6;  // of the largest: a multiplicative update cannot leave zero

}  // namespace

RingLikelihood::RingLikelihood(const RingSpectra& spectra, int threads)
    : spectra_(&spectra),
      threads_(threads),
      density_(static_cast<std::size_t>(spectra.planes() + 2 * kPlanesBeyond), 1),
      slope_(spectra.rings.size()) {
  const Index size = std::ssize(density_);
  for (const double sigma : {0.1, 1.0, 2.5}) {
    Matrix& spread = spreads_.emplace_back(Matrix::Zero(size, size));
    for_each_pixel({1, size, size}, [&](Index, Index a, Index b) {
      const double distance = static_cast<double>(a - b) / sigma;
      if (std::abs(distance) < 4) spread(a, b) = std::exp(-distance * distance / 2) / std::max(2.5 * sigma, 1.0);
    });
  }
}

RingLikelihood::Pull RingLikelihood::pull_of(std::size_t ring, const Matrix& blur, const std::vector<Matrix>& sources,
                                             bool wants_slope) {
  const Ring& measured = spectra_->rings[ring];

  const Amounts& amounts = amounts_[ring];
  const Eigen::Map<const Eigen::VectorXd> noise(spectra_->noise.data(), spectra_->planes());

  Matrix specimen = Matrix::Zero(blur.cols(), blur.cols());
  for (std::size_t j = 0; j < kThicknesses; ++j) specimen += amounts[j] * sources[j];
  const Matrix blurred = blur * specimen;
  Matrix covariance = blurred * blur.transpose();
  covariance.diagonal() = (1 + kModelError) * covariance.diagonal() + amounts[kThicknesses] * noise;
  covariance.array() += amounts[kThicknesses + 1];
  const std::optional<Inverse> inverse = inverse_of(covariance);
  if (!inverse) return {.cost = HUGE_VAL};

  Matrix given = inverse->matrix;
  Matrix wanted = given * measured.covariance * given;
  Pull pull = {.cost = measured.samples / 2 * (inner(given, measured.covariance) + inverse->log_determinant)};
  pull.factors[kThicknesses] = wanted.diagonal().dot(noise) / given.diagonal().dot(noise);
  pull.factors[kThicknesses + 1] = wanted.sum() / given.sum();
  wanted.diagonal() *= 1 + kModelError;
  given.diagonal() *= 1 + kModelError;
  if (wants_slope) {
    slope_[ring] = measured.samples * (given - wanted) * blurred;
    return pull;
  }
  pull.wanted = blur.transpose() * (wanted * blur);
  pull.given = blur.transpose() * (given * blur);
  for (std::size_t j = 0; j < kThicknesses; ++j)
    pull.factors[j] = inner(pull.wanted, sources[j]) / inner(pull.given, sources[j]);
  return pull;
}

// MacKay's updates. The density and the amounts share a factor, which is left to the amounts.
void RingLikelihood::refit(const std::vector<Pull>& pulls) {
  const Index size = std::ssize(density_);
  std::array<Eigen::VectorXd, 2 * kThicknesses> parts;  // what is wanted of each thickness, and what is given
  parallel_for(std::ssize(parts), threads_, [&](Index i, std::size_t) {
    const Matrix& spread = spreads_[i / 2];
    Matrix total = Matrix::Zero(size, size);
    for (std::size_t ring = 0; ring < pulls.size(); ++ring)
      total +=
          spectra_->rings[ring].samples * amounts_[ring][i / 2] * (i % 2 == 0 ? pulls[ring].wanted : pulls[ring].given);
    parts[i] = (spread * total).cwiseProduct(spread).rowwise().sum();
  });
  Eigen::VectorXd wanted = Eigen::VectorXd::Zero(size);
  Eigen::VectorXd given = wanted;
  for (std::size_t i = 0; i < parts.size(); ++i) (i % 2 == 0 ? wanted : given) += parts[i];
  const auto weighted = [&](const Eigen::VectorXd& sums) {
    return std::inner_product(sums.begin(), sums.end(), density_.begin(), 0.0);
  };
  const double shared = weighted(wanted) / weighted(given);
  const auto bounded = [](double factor) { return factor > 0.2 ? std::min(factor, 5.0) : 0.2; };
  for (Index z = 0; z < size; ++z) density_[z] *= bounded(wanted[z] / given[z] / shared);
  const double densest = std::ranges::max(density_);
  for (double& density : density_) density = std::max(density, kLeastShare * densest);

  for (std::size_t ring = 0; ring < pulls.size(); ++ring) {
    Amounts& amounts = amounts_[ring];
    for (std::size_t j = 0; j < amounts.size(); ++j)
      amounts[j] = std::max(amounts[j] * bounded(pulls[ring].factors[j]), 1e-4);
    const double most = *std::max_element(amounts.begin(), amounts.begin() + kThicknesses);
    for (std::size_t j = 0; j < kThicknesses; ++j) amounts[j] = std::max(amounts[j], 1e3 * kLeastShare * most);
  }
}

double RingLikelihood::cost(const RingBlur& blur, int rounds) {
  for (std::size_t ring = amounts_.size(); ring < blur.size(); ++ring) {
    const double all = spectra_->rings[ring].covariance.trace() / blur[ring].squaredNorm();
    amounts_.push_back({all / 3, all / 3, all / 3, 1, 1e-2});
  }
  for (int round = 0;; ++round) {
    std::vector<Matrix> sources(spreads_.size());
    const Eigen::Map<const Eigen::VectorXd> density(density_.data(), std::ssize(density_));
    parallel_for(std::ssize(sources), threads_,
                 [&](Index j, std::size_t) { sources[j] = spreads_[j] * density.asDiagonal() * spreads_[j]; });
    std::vector<Pull> pulls(blur.size());
    parallel_for(std::ssize(blur), threads_,
                 [&](Index ring, std::size_t) { pulls[ring] = pull_of(ring, blur[ring], sources, round == rounds); });
    const double total =
        std::accumulate(pulls.begin(), pulls.end(), 0.0, [](double sum, const Pull& pull) { return sum + pull.cost; });
    if (round == rounds || !std::isfinite(total)) return total;
    refit(pulls);
  }
}

}  // namespace phidecon
