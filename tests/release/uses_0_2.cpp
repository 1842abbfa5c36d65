// What the headers gained in 0.2.0, used as a program of that time would. It must compile and run unchanged.
// What `restore` chooses may improve, so of that it prints only the form.
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <numeric>
#include <phidecon/phidecon.hpp>

using namespace phidecon;

namespace {

static_assert(PHIDECON_VERSION_MAJOR > 0 || PHIDECON_VERSION_MINOR >= 2);

// Nine stars on a sky with a fixed pattern for noise.
Image<float> star_field() {
  Image<float> counts({1, 64, 64});
  unsigned state = 1;
  for (Index y = 0; y < 64; ++y) {
    for (Index x = 0; x < 64; ++x) {
      const double distance = std::hypot(y % 21 - 11, x % 21 - 11);
      const double light = 50 + 3000 * std::exp(-distance * distance / 3);
      state = state * 1664525 + 1013904223;
      counts(0, y, x) = static_cast<float>(light + std::sqrt(12 * light) * ((state >> 8U) / 16777216.0 - 0.5));
    }
  }
  return counts;
}

Options new_options() {
  Options options;
  options.lambda = 0.05;
  options.iterations = 40;
  options.device = "cpu";
  options.psf_centre = true;
  options.psf_subtract_pedestal = options.psf_denoise = false;
  options.prior = parse_prior("points");
  options.light_level = 60;
  options.light_power = 1;
  options.point_weight = 0.4;
  options.tv_share.reset();
  options.outliers = 6;
  options.fill = 0;
  options.background = options.add_back = 40;
  options.margin = options.margin_z = 3;
  options.psf_scale = options.psf_scale_z = 1;
  return options;
}

void solve_and_choose(const Image<float>& counts, const Image<double>& psf) {
  Image<float> result(counts.shape());
  Image<float> points(counts.shape());
  SolveControl control;
  control.points = points;
  control.callback = [](const Progress& progress) { return !(progress.work_left < 0); };
  const Summary summary = Solver(counts.shape(), psf, new_options()).solve(counts, result, control);
  std::printf("%.4g %.3g %.4g %zu %s\n", summary.objective, summary.misfit,
              std::accumulate(points.begin(), points.end(), 0.0), summary.findings.size(),
              std::string(to_string(summary.options.prior)).c_str());
  Options smooth;
  smooth.prior = Prior::kSmooth;
  smooth.device = "cpu";
  const FrameReader read = [&](const Box& box) { return Frame(counts.view().crop(box)); };
  std::printf("%.2g\n", choose_options(counts.shape(), read, psf, smooth).lambda.value_or(0));

  const Survey found = survey(counts.shape(), read, psf, {}, OptionNames{"offset"});
  Summary annotated = deblur(counts, psf, found.options).summary;
  found.annotate(annotated);
  std::printf("%g %d %d\n", found.options.offset, static_cast<int>(annotated.findings == found.findings),
              static_cast<int>(found.knows_noise || !found.findings.empty()));
}

void restore_and_measure(const Image<float>& counts, const Image<double>& psf) {
  for (const Result& result : {restore(counts, psf), restore(counts, "gaussian:1.2", {}, {"fill"}), restore(counts)})
    std::printf("%d %d\n", static_cast<int>(result.image.shape() == counts.shape()),
                static_cast<int>(result.summary.findings.empty()));
  const MeasuredPsf measured = measure_psf(counts, PsfMeasurement{1e6, 0, 1});
  const PointSource& source = measured.sources.at(0);
  std::printf("%.2f %d %s %d %zu\n", measured.widths[2], static_cast<int>(measured.used),
              std::string(to_string(source.verdict)).c_str(),
              static_cast<int>(source.height > source.position[0] + measured.variation[2]), measured.warnings.size());
}

void make_psfs() {
  const Widefield optics = {1.2, 500, 1.33, 100, 300, 9, 3, 1.4, 3000, true};
  for (const Image<double>& taps :
       {widefield_psf(optics), confocal_psf(optics, 480), two_photon_psf(optics), light_sheet_psf(optics, 1500)})
    std::printf("%.4g\n", *std::max_element(taps.begin(), taps.end()));
  std::puts(fit_psf_spec("disk:2", {4, 8, 8}).c_str());
}

void minimise_a_square() {
  ConvexProblem problem;
  problem.prox_f = [](const double* v, double, double* x) {
    std::transform(v, v + 2, x, [](double each) { return std::max(each, 0.0); });
  };
  problem.grad_h = [](const double* x, double* slope) {
    slope[0] = x[0] + 1;
    slope[1] = x[1] - 2;
  };
  const Minimum least = minimise(problem, {1, 1}, MinimiseOptions(), MinimiseControl());
  problem.size = 2;
  Minimiser minimiser(problem);
  const MinimiseSummary summary = minimiser.solve(nullptr);
  std::printf("%.3f %.3f %.3f %d\n", least.x[0], least.x[1], minimiser.x()[1],
              static_cast<int>(summary.status == Status::kConverged));
}

}  // namespace

int main() {
  const Image<float> counts = star_field();
  solve_and_choose(counts, gaussian_psf(1.2));
  restore_and_measure(counts, gaussian_psf(1.2));
  make_psfs();
  minimise_a_square();
}
