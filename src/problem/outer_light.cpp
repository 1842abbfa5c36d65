#include "src/problem/outer_light.hpp"

#include "kernels/samples.hpp"
#include "src/problem/coarse_grid.hpp"

namespace phidecon {
namespace {

// It is part of what the option means.
constexpr int kCoarseIterations = 80;

Box cells_under(const Box& pixels, const Shape& cell) {
  Box cells;
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    cells.origin[axis] = pixels.origin[axis] / cell[axis];
    cells.shape[axis] = divide_up(pixels.origin[axis] + pixels.shape[axis], cell[axis]) - cells.origin[axis];
  }
  return cells;
}

}  // namespace

OuterLight::OuterLight(const Shape& image, const std::function<Frame(const Box&)>& read, const Image<double>& psf,
                       const Options& options, const TrialSettings& settings)
    : cell_(cell_for(psf.shape(), options.outer_light, options.z_weight)),
      edges_(edges_of(options)),
      backend_(settings.backend),
      psf_(coarse_psf(psf, cell_, backend_.threads)) {
  light_ = cell_means(image, read, cell_, options, settings);
  const Geometry geometry(light_.shape(), psf_, Boundary::kOpen);
  frame_ = geometry.frame();
  scene_ = Image<float>(geometry.domain().shape);

  CoarseProblem problem(light_, psf_, cell_, options, settings);
  problem.solve(kCoarseIterations);
  problem.backend().store(scene_, Layer::kScene);
  problem.backend().convolve(Direction::kForward, scene_, light_);
}

// On these cells, from the scene within the region and its margins. A cell on the border counts in part.
Image<float> OuterLight::light_from(const Box& region, const Box& cells) const {
  Offset margin = {};
  for (std::size_t axis = 0; axis < kAxes; ++axis) margin[axis] = divide_up(edges_.margin[axis], cell_[axis]);
  const Geometry geometry(cells.shape, psf_, {Boundary::kOpen, margin});
  Image<float> within(geometry.domain().shape);
  Offset first = {};  // in the scene
  std::array<std::vector<double>, kAxes> shares;
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    const Index start = cells.origin[axis] - geometry.frame().origin[axis];
    first[axis] = start + frame_.origin[axis];
    for (Index at = start; at < start + within.shape()[axis]; ++at) {
      const Index begin = std::max(at * cell_[axis], region.origin[axis] - edges_.margin[axis]);
      const Index end =
          std::min((at + 1) * cell_[axis], region.origin[axis] + region.shape[axis] + edges_.margin[axis]);
      shares[axis].push_back(static_cast<double>(std::max<Index>(end - begin, 0)) / static_cast<double>(cell_[axis]));
    }
  }
  for_each_pixel(within.shape(), [&](Index z, Index y, Index x) {
    within(z, y, x) = static_cast<float>(shares[0][z] * shares[1][y] * shares[2][x]) *
                      scene_(first[0] + z, first[1] + y, first[2] + x);
  });
  Image<float> light(cells.shape);
  make_backend(geometry, backend_)->convolve(Direction::kForward, within, light);
  return light;
}

LightOnRegion OuterLight::light_on(const Box& region) const {
  const Box cells = cells_under(region, cell_);
  LightOnRegion outer = {light_from(region, cells), cell_};
  std::ranges::transform(to_image<float>(light_.view().crop(cells)), outer.cells, outer.cells.begin(),
                         [](float all, float inner) { return std::max(all - inner, 0.0F); });
  for (std::size_t axis = 0; axis < kAxes; ++axis) outer.origin[axis] = region.origin[axis] % cell_[axis];
  return outer;
}

CoarseLight LightOnRegion::for_part(const Box& part) const {
  if (cells.shape().count() == 0) return {};
  Box pixels = part;
  std::ranges::transform(part.origin, origin, pixels.origin.begin(), std::plus<>());
  CoarseLight light = {cells.view().crop(cells_under(pixels, cell)), cell};
  for (std::size_t axis = 0; axis < kAxes; ++axis) light.origin[axis] = pixels.origin[axis] % cell[axis];
  return light;
}

Index OuterLight::solve_bytes(const Shape& image, const Image<double>& psf, const Options& options,
                              const BackendSettings& settings) {
  const Shape cell = cell_for(psf.shape(), options.outer_light, options.z_weight);
  Shape taps;
  for (std::size_t axis = 0; axis < kAxes; ++axis) taps[axis] = 2 * divide_up(psf.shape()[axis] / 2, cell[axis]) + 1;
  return CoarseProblem::bytes(in_cells(image, cell), taps, settings);
}

Index OuterLight::kept_bytes(const Shape& image, const Shape& psf, const Options& options) {
  const Shape scene = {image.depth + psf.depth, image.height + psf.height, image.width + psf.width};
  return 2 * in_cells(scene, cell_for(psf, options.outer_light, options.z_weight)).count() * Index{sizeof(float)};
}

}  // namespace phidecon
