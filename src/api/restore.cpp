// The public `restore`: it builds a dataset and a request.
#include <phidecon/labelled.hpp>

#include "src/api/frames.hpp"
#include "src/data/arrays.hpp"
#include "src/estimate/camera/survey.hpp"
#include "src/model/validation.hpp"
#include "src/run/in_memory.hpp"

namespace phidecon {
namespace {

Request request_for(const std::vector<PsfArgument>& psfs, const Options& options, const OptionNames& stated) {
  Request request = Request::of_options(true, options, stated);
  for (const PsfArgument& psf : psfs) {
    const auto* spec = std::get_if<std::string>(&psf);
    request.psfs.push_back(spec != nullptr ? GivenPsf::of_spec(*spec) : GivenPsf::of_pixels(std::get<ImageView>(psf)));
  }
  return request;
}

// `allocate` gives the memory for this many pixels.
Summary restore_into(Sources sources, const Request& request, const std::function<float*(Index)>& allocate) {
  SilentListener listener;
  return run_in_memory(std::move(sources), request, listener, [&](Run& run) {
    copy_to_array(*run.result(), allocate(run.data().info().count()), SampleType::kFloat32);
  });
}

Result restore_frame(const Frame& frame, const Request& request) {
  Result result;
  result.summary = restore_into(sources_of(frame, request.options()), request, [&](Index) {
    result.image = Image<float>(frame.image.shape);
    return result.image.data();
  });
  return result;
}

}  // namespace

Result restore(const Frame& frame, const ImageView& psf, const Options& options, const OptionNames& stated) {
  return restore_frame(frame, request_for({psf}, options, stated));
}

Result restore(const Frame& frame, std::string_view psf_spec, const Options& options, const OptionNames& stated) {
  return restore_frame(frame, request_for({std::string(psf_spec)}, options, stated));
}

Result restore(const Frame& frame) { return restore_without_psf(frame, {}); }

Result restore_without_psf(const Frame& frame, const Options& options, const OptionNames& stated) {
  return restore_frame(frame, request_for({}, options, stated));
}

LabelledResult restore_labelled(const LabelledFrame& frame, const std::vector<PsfArgument>& psfs,
                                const Options& options, const OptionNames& stated) {
  Request request = request_for(psfs, options, stated);
  if (frame.srgb) request.srgb = true;
  request.again = frame.again;
  request.blanks_gaps = frame.blank_gaps;
  request.dq_bits = frame.dq_bits;
  request.skip_blank = frame.skip_blank;
  LabelledResult result;
  result.summary = restore_into(sources_of(frame), request, [&](Index count) {
    result.pixels.resize(static_cast<std::size_t>(count));
    return result.pixels.data();
  });
  return result;
}

Survey survey(const Shape& shape, const FrameReader& read, const ImageView& psf, const Options& options,
              const OptionNames& stated) {
  Request request = request_for({psf}, options, stated);
  request.finds_maps = false;  // options cannot hold them
  validate(shape, psf.shape);
  Dataset data(sources_of(shape, read, options));
  SilentListener listener;
  Plan plan = outline_plan(data, request, listener);
  survey_data(plan, data, request, listener);
  fit_model(plan, data, request, {choose_device(on_best_device(data, request, plan)).settings}, listener);
  return {plan.channels[0], sentences_of(plan.findings), plan.knows_noise};
}

void Survey::annotate(Summary& summary) const {
  summary.findings = findings;
  if (!knows_noise || summary.status != Status::kConverged) return;
  if (const std::optional<std::string> warning = misfit_warning(summary.misfit)) summary.warnings.push_back(*warning);
}

}  // namespace phidecon
