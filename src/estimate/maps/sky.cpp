#include "src/estimate/maps/sky.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/samples.hpp"
#include "src/numeric/matrix.hpp"
#include "src/numeric/statistics.hpp"
#include "src/problem/screen/screen.hpp"

namespace phidecon {
namespace {

constexpr Index kCellSide = 12;
constexpr Index kMostCells = 32;  // along a side
constexpr Index kFewestCells = 6;
// These two are in deviations of a pixel.
constexpr double kOnSky = 0.5;
constexpr double kLeastRange = 2;
// Shares of the cells: that lie on a sky, and that a higher degree must add to them.
constexpr double kLeastOnSky = 0.3;
constexpr double kGainForDegree = 0.2;

std::vector<double> powers_at(double y, double x, int degree) {
  std::vector<double> powers;
  for (int total = 0; total <= degree; ++total) {
    for (int of_x = 0; of_x <= total; ++of_x) powers.push_back(std::pow(y, total - of_x) * std::pow(x, of_x));
  }
  return powers;
}

struct SkyCell {
  double y;
  double x;
  double level;
};

std::vector<SkyCell> measure_cells(const ImageSet& images, Index image, Index z) {
  const Shape& shape = images.shape;
  const Index rows = std::min(shape.height / kCellSide, kMostCells);
  const Index columns = std::min(shape.width / kCellSide, kMostCells);
  std::vector<SkyCell> cells;
  for (Index row = 0; row < rows && std::min(rows, columns) >= kFewestCells; ++row) {
    const Index top = row * (shape.height - kCellSide) / (rows - 1);
    const Image<float> band = observed_plane(images.crop(image, {{z, top, 0}, {1, kCellSide, shape.width}}), 0);
    for (Index column = 0; column < columns; ++column) {
      const Index left = column * (shape.width - kCellSide) / (columns - 1);
      const Image<double> cell = to_image<double>(band.view().crop({{0, 0, left}, {1, kCellSide, kCellSide}}));
      std::vector<double> values(cell.begin(), cell.end());
      std::erase_if(values, [](double value) { return std::isnan(value); });
      // Padding has one value.
      if (2 * std::ssize(values) < kCellSide * kCellSide || quantile(values, 0.1) == quantile(values, 0.5)) continue;
      const double middle = (kCellSide - 1) / 2.0;
      cells.push_back({sky_coordinate(static_cast<double>(top) + middle, shape.height),
                       sky_coordinate(static_cast<double>(left) + middle, shape.width),
                       (quantile(values, 0.4) + quantile(values, 0.5) + quantile(values, 0.6)) / 3});
    }
  }
  return cells;
}

struct Envelope {
  SkyTerms terms;
  double on_sky = 0;  // the share of the cells
  double range = 0;
};

// Least squares in which a cell above the fit counts ever less.
Envelope lower_envelope(const std::vector<SkyCell>& cells, int degree, double nearness) {
  constexpr int kRounds = 40;
  std::vector<std::vector<double>> powers;
  std::vector<double> levels;
  for (const SkyCell& cell : cells) {
    powers.push_back(powers_at(cell.y, cell.x, degree));
    levels.push_back(cell.level);
  }
  Envelope envelope = {SkyTerms(powers[0].size())};
  std::vector<double> fitted(cells.size(), quantile(levels, 0.5));
  double reach = quantile(levels, 0.8) - quantile(levels, 0.1) + nearness;
  for (int round = 0; round < kRounds; ++round, reach = std::max(0.75 * reach, nearness)) {
    LeastSquares fit(std::ssize(envelope.terms));
    for (std::size_t i = 0; i < cells.size(); ++i)
      fit.add(powers[i], levels[i], std::pow(1 + std::pow(std::max(levels[i] - fitted[i], 0.0) / reach, 2), -2));
    const std::optional<std::vector<double>> terms = fit.solve();
    if (!terms) return {};
    envelope.terms = *terms;
    for (std::size_t i = 0; i < cells.size(); ++i)
      fitted[i] = std::inner_product(terms->begin(), terms->end(), powers[i].begin(), 0.0);
  }
  for (std::size_t i = 0; i < cells.size(); ++i)
    envelope.on_sky += std::abs(levels[i] - fitted[i]) < nearness ? 1 / static_cast<double>(cells.size()) : 0;
  envelope.range = quantile(fitted, 0.98) - quantile(fitted, 0.02);
  return envelope;
}

}  // namespace

SkyTerms find_sky(const ImageSet& images, Index image, Index z, const CameraNoise& noise) {
  const std::vector<SkyCell> cells = measure_cells(images, image, z);
  if (std::ssize(cells) < kFewestCells * kFewestCells) return {};
  std::vector<double> levels(cells.size());
  std::ranges::transform(cells, levels.begin(), &SkyCell::level);
  const double deviation = noise.deviation(quantile(levels, 0.25));
  if (quantile(levels, 0.5) - quantile(levels, 0.02) < kLeastRange * deviation / 4) return {};
  Envelope best = lower_envelope(cells, 2, kOnSky * deviation);
  if (const Envelope finer = lower_envelope(cells, 4, kOnSky * deviation);
      finer.on_sky > best.on_sky + kGainForDegree && best.range > kLeastRange * deviation)
    best = finer;
  return best.on_sky >= kLeastOnSky && best.range > kLeastRange * deviation ? best.terms : SkyTerms();
}

}  // namespace phidecon
