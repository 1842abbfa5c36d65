#pragma once

#include <memory>
#include <phidecon/export.hpp>
#include <phidecon/image.hpp>
#include <phidecon/options.hpp>
#include <phidecon/summary.hpp>

struct CUstream_st;  // cudaStream_t points at one

namespace phidecon {

// One exposure. All but `image` are optional, and have its shape.
struct Frame {
  Frame() = default;
  Frame(const ImageView& observed) : image(observed) {}
  template <class T>
  Frame(const Image<T>& observed) : image(observed.view()) {}

  ImageView image;
  ImageView background;
  ImageView mask;   // zeros mark unobserved pixels
  ImageView truth;  // for PSNR only
  // Each multiplies its pixel's term of KL: 1 over how much noisier the pixel is than the camera's model says. Give a
  // flat field here, with the image divided by it. A negative weight marks a clipped pixel, which is a lower bound.
  ImageView weights;
};

struct SolveControl {
  Callback callback;
  // Begin at the previous solve's result, with all that was chosen for it. The planes of a stack under a 2-D PSF
  // keep only the choices.
  bool warm_start = false;
  bool trace = false;  // measure everything at every iteration: slower, with the same iterates
  // If given, it gets the layer of point sources, which the output includes; zeros unless the prior is points.
  // It is float or double, and no part of an input's or the output's memory.
  MutableImageView points;
};

// Holds the memory and plans for one shape and PSF. Use each solver from one thread at a time; separate solvers may
// run at once. The PSF is in host memory. A PSF of depth 1 treats each plane of a stack alone, with one lambda.
// With Options::plan, the PSF may be an empty view.
class PHIDECON_API Solver {
 public:
  Solver(Shape shape, const ImageView& psf, const Options& options = {});
  // Does all its work on the caller's stream, which belongs to the device of `options` (the current one unless it
  // says cuda:N) and outlives the solver. Views in device memory then stay there, unless the host must choose
  // lambda, screen or bound their pixels, fit stars, smooth the output or follow a plan.
  Solver(Shape shape, const ImageView& psf, const Options& options, CUstream_st* stream);
  Solver(Solver&& other) noexcept;
  Solver& operator=(Solver&& other) noexcept;
  ~Solver();

  // `output` is float or double, and may be the input's memory. It is complete on return.
  Summary solve(const Frame& frame, const MutableImageView& output, const SolveControl& control = {});

 private:
  class Implementation;
  std::unique_ptr<Implementation> implementation_;
};

struct Result {
  Image<float> image;
  Summary summary;
};

// Sets up a solver and uses it once.
PHIDECON_API Result deblur(const Frame& frame, const ImageView& psf, const Options& options = {});

}  // namespace phidecon
