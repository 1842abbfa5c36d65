// Sets a solver up once, and restores a series of camera frames, each starting from the last.
#include <cstdint>
#include <iostream>
#include <phidecon/phidecon.hpp>
#include <random>

namespace {

// A point of light on a dim sky, blurred and counted.
phidecon::Image<std::uint16_t> expose(const phidecon::Image<double>& psf, std::mt19937& random) {
  phidecon::Image<std::uint16_t> frame(psf.shape());
  for (phidecon::Index i = 0; i < psf.shape().count(); ++i) {
    frame.data()[i] = std::poisson_distribution<std::uint16_t>(5 + 1e5 * psf.data()[i])(random);
  }
  return frame;
}

}  // namespace

int main() try {
  const phidecon::Image<double> psf = phidecon::gaussian_psf(2.0);
  phidecon::Options options;
  options.background = 5;
  options.lambda = 1e-4;  // leave it out to have it chosen
  phidecon::Solver solver(psf.shape(), psf, options);

  phidecon::SolveControl control;
  control.warm_start = true;
  control.callback = [](const phidecon::Progress& progress) { return progress.seconds < 600; };  // false cancels

  std::mt19937 random(std::random_device{}());
  phidecon::Image<float> restored(psf.shape());
  for (int frame = 0; frame < 3; ++frame) {
    const phidecon::Summary summary = solver.solve(expose(psf, random), restored, control);
    std::cout << to_string(summary.status) << " after " << summary.iterations << " iterations; the point has "
              << restored(0, 8, 8) << " of its 100000 photons\n";
  }
  return restored(0, 8, 8) > 5e4F ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
