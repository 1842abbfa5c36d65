#include "src/api/solve_as_run.hpp"

#include "kernels/samples.hpp"
#include "src/api/frames.hpp"
#include "src/run/in_memory.hpp"

namespace phidecon {
namespace {

class CallbackListener final : public SilentListener {
 public:
  explicit CallbackListener(const Callback& callback) : callback_(callback) {}

  bool has_callback() const override { return callback_ != nullptr; }
  bool progress(Index /*part*/, Index /*finished*/, Index /*total*/, const Progress& progress) override {
    has_stopped_ = has_stopped_ || (callback_ && progress.iteration > 0 && !callback_(progress));
    return !has_stopped_;
  }

 private:
  const Callback& callback_;
  bool has_stopped_ = false;
};

}  // namespace

Summary solve_as_run(const Frame& frame, Request request, const MutableImageView& output, const SolveControl& control,
                     const HostFrame::Download& transfer) {
  request.keeps_points = static_cast<bool>(control.points);
  request.traces = control.trace;
  request.looks_for_faults = false;
  request.blanks_gaps = false;  // a Solver returns the minimiser
  CallbackListener listener(control.callback);
  const HostFrame on_host(frame, transfer);
  return run_in_memory(sources_of(on_host.frame(), request.options()), request, listener, [&](Run& run) {
    for (const auto& [content, view] : {std::pair{Content::kImage, output}, {Content::kPoints, control.points}}) {
      if (!view) continue;
      const Image<double> values = read_volume(*run.result(content));
      view.memory == Memory::kHost ? copy_pixels(values, view) : transfer(values, view);
    }
  });
}

}  // namespace phidecon
