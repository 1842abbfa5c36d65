// Prints the weights that a solve froze, so that CVXPY can be given the same convex problem.
// Input: the options as JSON, with "counts" and "psf" as flat lists, and "shape" and "psf_shape" as three lengths.
#include <iostream>

#include "src/model/option_table.hpp"
#include "src/problem/problem.hpp"

namespace phidecon {
namespace {

Image<double> image_of(const Json& shape, const Json& values) {
  Image<double> image(Shape{shape.at(0), shape.at(1), shape.at(2)});
  std::ranges::copy(values.get<std::vector<double>>(), image.begin());
  return image;
}

Json weights_of(const Json& given) {
  Options options;
  for (const OptionRow& row : option_table()) {
    if (given.contains(row.name)) row.set(options, given[row.name]);
  }
  const Image<double> counts = image_of(given["shape"], given["counts"]);
  const Image<double> psf = image_of(given["psf_shape"], given["psf"]);
  Problem problem(counts.shape(), psf, options.boundary, {.precision = Precision::kDouble});
  problem.load(counts, options);
  problem.solve(options, {});
  const auto list_of = [&](Layer layer) {
    Image<double> image(Geometry(counts.shape(), psf, options.boundary).domain().shape);
    problem.backend().store(image, layer);
    return Json(std::vector<double>(image.begin(), image.end()));
  };
  return {{"weights", list_of(Layer::kWeights)},
          {"gamma", options.prior == Prior::kPoints ? list_of(Layer::kPointWeights) : Json()}};
}

}  // namespace
}  // namespace phidecon

int main() try {
  std::cout << phidecon::weights_of(phidecon::Json::parse(std::cin));
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
