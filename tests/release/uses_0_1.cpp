// Everything in the headers of 0.1.0, used as a program of that time would. It must compile and run unchanged.
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <phidecon/phidecon.hpp>
#include <type_traits>

using namespace phidecon;

namespace {

static_assert(std::is_base_of_v<Error, InputError> && std::is_base_of_v<Error, NumericalError>);
static_assert(std::is_base_of_v<DeviceError, DeviceMemoryError> && std::is_base_of_v<std::runtime_error, Error>);
static_assert(std::is_constructible_v<Solver, Shape, ImageView, Options, CUstream_st*>);
static_assert(sample_type_of<std::uint16_t>() == SampleType::kUint16);

// In the order of their declaration, which initialisers without names rely on.
Options every_option() {
  return {0.02,
          1e-4,
          Boundary::kPeriodic,
          1,
          2,
          1,
          2,
          0.5,
          1e6,
          Method::kPfGrpda,
          Scaling::kIntensity,
          1.5,
          0.3,
          0.2,
          0.1,
          {},
          false,
          1e-3,
          100,
          40,
          "cpu",
          Precision::kDouble,
          1};
}

Image<float> counts() {
  Image<float> image({1, 24, 30});
  for (Index y = 0; y < 24; ++y) {
    for (Index x = 0; x < 30; ++x) image(0, y, x) = static_cast<float>((x > 11 ? 90 : 20) + (7 * x + 13 * y * y) % 11);
  }
  return image;
}

void solve_by_every_route() {
  const Image<float> image = counts();
  const Image<double> psf = make_psf("gaussian:1");
  const auto [restored, summary] = deblur(image, psf, every_option());
  std::printf("%.6g %d\n", summary.objective, summary.iterations);

  Options options;
  options.device = "cpu";
  Frame frame(ImageView(image.data(), image.shape(), 30 * sizeof(float), Memory::kHost));
  const Image<std::uint8_t> mask(image.shape(), 1);
  frame.mask = mask;
  frame.truth = restored;
  frame.background = frame.background.crop(Box{{0, 0, 0}, image.shape()});
  int trials = 0;
  const SolveControl control = {[&](const Progress& progress) {
                                  trials += progress.choosing_lambda ? 1 : 0;
                                  return progress.seconds >= 0 && progress.convolutions >= 0;
                                },
                                false, true};
  Image<double> output(image.shape());
  const Summary chosen = Solver(image.shape(), psf, options).solve(frame, output, control);
  const double lambda = choose_lambda(
      image.shape(), [&](const Box& box) { return Frame(image.view().crop(box)); }, psf, options);
  std::printf("%g %g %.4g %d %d\n", *chosen.options.lambda, lambda, chosen.psnr, trials > 0,
              chosen.status == Status::kConverged);
  std::printf("%d %d\n", to_json(chosen).front() == '{', static_cast<int>(tile_overlap(psf)[2]));
}

}  // namespace

int main() {
  solve_by_every_route();
  for (const Image<double>& psf : {gaussian_psf(1, 2), disk_psf(2), motion_psf(5, 30), moffat_psf(2, 3), airy_psf(2),
                                   widefield_psf({1.4, 500, 1.5, 100, 300, 0, 0})}) {
    std::printf("%d %.5g\n", static_cast<int>(psf.shape().count()), *std::max_element(psf.begin(), psf.end()));
  }
  for (const std::string_view name :
       {to_string(parse_boundary("open")), to_string(parse_scaling("none")), to_string(parse_precision("double")),
        to_string(parse_method("apdac-l")), to_string(Status::kIterationLimit)}) {
    std::puts(std::string(name).c_str());
  }
}
