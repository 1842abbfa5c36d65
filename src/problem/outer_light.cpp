#include "src/problem/outer_light.hpp"

#include "kernels/samples.hpp"
#include "src/problem/coarse_grid.hpp"

namespace phidecon {
namespace {

// It is part of what the option means.
constexpr int kCoarseIterations = 80;

}  // namespace

OuterLight::OuterLight(const Shape& image, const std::function<Frame(const Box&)>& read, const Image<double>& psf,
                       const Options& options, const TrialSettings& settings)
    : cell_(cell_for(psf.shape(), options.outer_light, options.z_weight)),
      edges_(edges_of(options)),
      on_host_{.threads = settings.backend.threads},
      psf_(coarse_psf(psf, cell_)) {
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
  for_each_pixel(within.shape(), [&](Index z, Index y, Index x) {
    Offset at = {z, y, x};
    double share = 1;
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      at[axis] += cells.origin[axis] - geometry.frame().origin[axis];
      const Index begin = std::max(at[axis] * cell_[axis], region.origin[axis] - edges_.margin[axis]);
      const Index end =
          std::min((at[axis] + 1) * cell_[axis], region.origin[axis] + region.shape[axis] + edges_.margin[axis]);
      share *= static_cast<double>(std::max<Index>(end - begin, 0)) / static_cast<double>(cell_[axis]);
      at[axis] += frame_.origin[axis];
    }
    within(z, y, x) = static_cast<float>(share) * scene_(at[0], at[1], at[2]);
  });
  Image<float> light(cells.shape);
  make_backend(geometry, on_host_)->convolve(Direction::kForward, within, light);
  return light;
}

Image<float> OuterLight::background_for(const Box& region, const ImageView& own) const {
  Box cells;
  std::array<std::vector<Between>, kAxes> nearest;
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    cells.origin[axis] = region.origin[axis] / cell_[axis];
    cells.shape[axis] = divide_up(region.origin[axis] + region.shape[axis], cell_[axis]) - cells.origin[axis];
    for (Index i = 0; i < region.shape[axis]; ++i) {
      const double place =
          (static_cast<double>(region.origin[axis] + i) + 0.5) / static_cast<double>(cell_[axis]) - 0.5;
      nearest[axis].emplace_back(place - static_cast<double>(cells.origin[axis]), cells.shape[axis]);
    }
  }
  Image<float> outer = light_from(region, cells);
  std::ranges::transform(to_image<float>(light_.view().crop(cells)), outer, outer.begin(),
                         [](float all, float inner) { return std::max(all - inner, 0.0F); });

  Image<float> background = own ? to_image<float>(own) : Image<float>(region.shape);
  std::vector<double> row(static_cast<std::size_t>(cells.shape.width));
  for_each_pixel({region.shape.depth, region.shape.height, 1}, [&](Index z, Index y, Index) {
    const Between& planes = nearest[0][z];
    const Between& rows = nearest[1][y];
    for (Index x = 0; x < cells.shape.width; ++x) {
      const auto in_plane = [&](Index plane) {
        return rows.mix(outer(plane, rows.first, x), outer(plane, rows.second, x));
      };
      row[x] = planes.mix(in_plane(planes.first), in_plane(planes.second));
    }
    for (float* pixel = &background(z, y, 0); const Between& columns : nearest[2])
      *pixel++ += static_cast<float>(columns.mix(row[columns.first], row[columns.second]));
  });
  return background;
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
