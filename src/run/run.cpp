#include "src/run/run.hpp"

#include <algorithm>
#include <span>

#include "src/data/calibration.hpp"
#include "src/data/fits_cards.hpp"
#include "src/data/sky_coordinates.hpp"
#include "src/model/summary_json.hpp"
#include "src/run/gaps.hpp"
#include "src/run/part_queue.hpp"
#include "src/run/result_checks.hpp"

namespace phidecon {

Run::Run(Dataset& data, const Request& request, Workers& workers, Listener& listener, CheckpointStore* checkpoint)
    : data_(data),
      request_(request),
      workers_(workers),
      listener_(listener),
      checkpoint_(checkpoint),
      outline_(outline_plan(data, request, listener)),
      plan_(outline_) {
  workers.prepare(on_best_device(data, request, outline_));
  if (!workers.is_starting()) schedule();
}

Schedule& Run::schedule() {
  if (schedule_) return *schedule_;
  listener_.stages.begin("device");
  Schedule& made = schedule_.emplace(data_, request_, outline_, workers_, checkpoint_ != nullptr);
  listener_.stages.begin("open");
  return made;
}

void Run::resume(Resumed earlier) {
  schedule().impose(outline_, earlier.core, earlier.overlap);
  outcomes_ = std::move(earlier.outcomes);
  resumed_parts_ = std::ssize(outcomes_);
  store_ = std::move(earlier.store);
}

template <class Work>
void Run::with_enough_memory(Work work) {
  while (listener_.keep_going()) {
    try {
      return work();
    } catch (const DeviceMemoryError& error) {
      plan_again(error);
    } catch (const Interrupted&) {
      return;
    }
  }
}

// Finished tiles are given up only once there is a plan with smaller ones, and never those of an earlier run.
void Run::plan_again(const DeviceMemoryError& error) {
  workers_.release();
  const bool was_in_checkpoint = waits_in_checkpoint();
  const bool has_shrunk = resumed_parts_ == 0 && schedule().shrink_tiles();
  const std::string cause =
      error.what() + std::string(has_shrunk || resumed_parts_ > 0 ? "" : ", even for the smallest useful tile");
  if (!has_shrunk && !schedule().move_to_cpu(cause, was_in_checkpoint))
    throw DeviceMemoryError(cause + (was_in_checkpoint ? "; --resume goes on from the finished tiles" : ""));
  if (has_shrunk || !was_in_checkpoint) {
    outcomes_.clear();
    if (was_in_checkpoint) checkpoint_->discard_store();
    store_.reset();
  }
  listener_.warn(cause + (has_shrunk ? "; planning again with smaller tiles" : "; going on with the CPU"));
  listener_.note(schedule().describe());
}

void Run::survey() {
  if (is_surveyed_ || plan_.is_finished || !listener_.keep_going()) return;
  try {
    Plan plan = outline_;
    survey_data(plan, data_, request_, listener_);
    plan_ = std::move(plan);
    is_surveyed_ = true;
  } catch (const Interrupted&) {
    return;  // the listener says so again
  }
}

void Run::survey_while_gpu_starts() {
  if (!schedule_) survey();
  schedule();
}

bool Run::finish_plan() {
  survey();
  if (plan_.is_finished || !is_surveyed_) return plan_.is_finished;
  with_enough_memory([&] {
    Plan plan = plan_;
    phidecon::finish_plan(plan, data_, request_, schedule().trials(listener_), listener_);
    plan_ = std::move(plan);
    const Shape core = schedule().grid().core_shape();
    schedule().refit(plan_);
    if (schedule().grid().core_shape() != core) listener_.note(schedule().describe());
  });
  return plan_.is_finished;
}

void Run::open_store() {
  const MemoryRequest& needs = schedule().needs();
  const bool is_in_place = schedule().memory().is_in_place;
  store_ = is_in_place || checkpoint_ == nullptr
               ? std::make_unique<MemoryStore>(schedule().grid().store_shape(), needs.layers * needs.volumes,
                                               needs.precision(), is_in_place)
               : checkpoint_->create_store();
}

void Run::solve_what_is_left() {
  if (!store_) open_store();
  if (!store_) return;
  const TileGrid& grid = schedule().grid();
  const Parts parts = {data_, grid, plan_, *store_, listener_, request_.traces, request_.keeps_points};
  for (Index part = 0; part < parts.count(); ++part) {
    if (plan_.copies(data_, part / grid.count(), grid.core(part % grid.count()))) outcomes_.try_emplace(part);
  }
  listener_.progress(0, std::ssize(outcomes_), parts.count(), {});  // a stop is heard at the first iteration
  solve_parts(parts, schedule().team(parts.count() - std::ssize(outcomes_), listener_.has_callback()), outcomes_);
  workers_.dismiss_twins();
}

void Run::solve() {
  listener_.stages.begin("solve");
  if (plan_.is_finished) with_enough_memory([&] { solve_what_is_left(); });
  listener_.stages.begin("check");
  summarise();
  try {
    if (summary_.status != Status::kInterrupted && request_.looks_for_faults)
      std::ranges::move(warnings_about(*this, request_, listener_), std::back_inserter(summary_.warnings));
  } catch (const Interrupted&) {
    summary_.status = Status::kInterrupted;
  }
}

void Run::summarise() {
  Outcome total;
  for (const auto& [part, outcome] : outcomes_) total.merge(outcome);
  Summary& summary = total.summary;
  if (std::ssize(outcomes_) < schedule().parts()) summary.status = Status::kInterrupted;
  const std::vector<Index> solved = plan_.solved_channels();
  const Options& first = plan_.options_of(solved.empty() ? 0 : solved[0]);
  summary.options = plan_.is_finished ? resolved_options(first, plan_.has_depth()) : first;
  summary.options.device = workers_.lead().device.name;
  summary.options.threads = workers_.lead().device.settings.threads;
  // Tiles overlap, so their objectives do not add up to the image's.
  if (schedule().grid().is_tiled()) summary.objective = kNotMeasured;
  if (plan_.is_finished) {
    summary.findings = sentences_of(plan_.findings);
    summary.plan = json_text(plan_json(plan_));
  }
  summary_ = total.report();
  for (const auto& [part, outcome] : outcomes_)
    std::ranges::copy(outcome.summary.stars, std::back_inserter(summary_.stars));
  if (const auto sky = summary_.stars.empty() ? std::nullopt : SkyCoordinates::of(data_.info())) {
    for (Star& star : summary_.stars) std::tie(star.ra, star.dec) = std::tuple_cat(sky->at(star.x, star.y));
  }
}

double Run::misfit_of(Index channel) const {
  Outcome total;
  for (const auto& [part, outcome] : outcomes_) {
    if (plan_.channel_of(data_, part / schedule().grid().count()) == channel) total.merge(outcome);
  }
  return total.report().misfit;
}

bool Run::is_solved(Index volume, Index z) const {
  const TileGrid& grid = schedule().grid();
  if (plan_.copies(data_, volume, z)) return false;
  if (summary_.status != Status::kInterrupted) return true;
  return schedule().memory().is_in_place && outcomes_.contains(volume * grid.count() + z % grid.count());
}

Image<double> Run::solved(Index volume, const Box& box) {
  Image<double> image(box.shape);
  for (Index z = 0; z < box.shape.depth; ++z) {
    if (!is_solved(volume, box.origin[0] + z)) continue;
    read_blended(*store_, schedule().grid(), volume, box.origin[0] + z,
                 {box.origin[1], box.origin[2], box.shape.height, box.shape.width}, &image(z, 0, 0));
  }
  return image;
}

std::unique_ptr<ImageSource> Run::result(Content content) {
  const auto gaps = request_.blanks_gaps ? std::make_shared<Gaps>(data_, plan_) : nullptr;
  const auto read = [this, content, gaps](const PlaneIndex& plane, const Rectangle& region, double* first) {
    const std::span values(first, static_cast<std::size_t>(region.height * region.width));
    const bool is_alpha = data_.info().is_alpha(plane);
    const Index volume = data_.volume_of(plane);
    if (is_alpha || !is_solved(volume, plane.z)) {
      data_.sources().image.source->read(plane, region, first);
      if (!is_alpha && content == Content::kPoints) std::ranges::fill(values, 0);
      return;
    }
    const Index points_volume = schedule().needs().volumes + volume;
    read_blended(*store_, schedule().grid(), content == Content::kPoints ? points_volume : volume, plane.z, region,
                 first);
    if (content == Content::kSmooth) {
      std::vector<double> points(values.size());
      read_blended(*store_, schedule().grid(), points_volume, plane.z, region, points.data());
      const double dark = plan_.options_of(plan_.channel_of(data_, volume)).add_back;
      std::ranges::transform(points, values, first,
                             [dark](double point, double all) { return std::max(all - point, dark); });
    }
    if (const Options& options = plan_.options_of(plan_.channel_of(data_, volume));
        options.add_background && content != Content::kPoints) {
      const Reading reading = plan_.reading(options);
      std::ranges::transform(values, Calibration(data_.sources(), reading).sky(plane, region), first,
                             [](double value, double sky) { return std::isfinite(sky) ? value + sky : value; });
    }
    plan_.transfer.encode(values, data_.info().white());
    if (gaps) gaps->blank(plane, region, values, content != Content::kPoints);
  };
  ImageInfo info = data_.info();
  rename_limit_cards(info.metadata.fits_cards);
  // A spec calibrates an image that has no scale of its own.
  const PlannedPsf& psf = plan_.psfs[0];
  if (PixelSize& size = info.metadata.pixel_size; !psf.spec.empty() && psf.sampling.x > 0) {
    if (size.x <= 0) size = {psf.sampling.x, psf.sampling.y, 0, psf.sampling.unit};
    if (size.z <= 0 && info.extent('Z') > 1 && size.in_micrometres().unit == "um")
      (size = size.in_micrometres()).z = psf.sampling.z;
  }
  const int threads = waits_in_checkpoint() ? 1 : std::min(data_.most_threads(), threads_for(plan_.options_of(0)));
  return std::make_unique<FunctionSource>(info, read, 0, threads);
}

}  // namespace phidecon
