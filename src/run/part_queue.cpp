#include "src/run/part_queue.hpp"

#include <atomic>
#include <cmath>
#include <future>
#include <utility>

#include "kernels/samples.hpp"
#include "src/estimate/stars/star_layer.hpp"

namespace phidecon {
namespace {

// Calls visit(values...) for each pixel of float or double views of one shape. A missing view gives 1.
template <class Visit>
void for_each_pair(const ImageView& first, const ImageView& second, Visit visit) {
  Image<double> rows({2, 1, first.shape.width}, 1);
  for_each_pixel({first.shape.depth, first.shape.height, 1}, [&](Index z, Index y, Index) {
    const Box row = {{z, y, 0}, {1, 1, first.shape.width}};
    copy_pixels(first.crop(row), rows.view().crop({{0, 0, 0}, row.shape}));
    if (second) copy_pixels(second.crop(row), rows.view().crop({{1, 0, 0}, row.shape}));
    for (Index x = 0; x < row.shape.width; ++x) visit(rows(0, 0, x), rows(1, 0, x));
  });
}

// The solver counts over a tile's whole region, and so would count the overlaps twice.
Index negatives_in(const Frame& core, const Options& options) {
  const double zero = -read_noise_shift(options);
  Index count = 0;
  for_each_pair(core.image, core.mask, [&](double value, double mask) {
    if (value < zero && std::isfinite(value) && std::abs(mask) > 0) ++count;
  });
  return count;
}

void measure_error_in(const Frame& core, Outcome& outcome) {
  const double unit = outcome.truth_peak > 0 ? outcome.truth_peak : 1;
  outcome.pixels_with_truth = core.image.shape.count();
  outcome.squared_error = 0;
  for_each_pair(core.image, core.truth,
                [&](double value, double truth) { outcome.squared_error += std::pow((value - truth) / unit, 2); });
}

class Queue {
 public:
  Queue(const Parts& parts, std::map<Index, Outcome>& outcomes, Index workers)
      : parts_(parts), outcomes_(outcomes), workers_(workers) {}

  std::optional<Index> take() {
    const std::scoped_lock lock(mutex_);
    while (outcomes_.contains(next_)) ++next_;
    return stopped_ || next_ >= parts_.count() ? std::nullopt : std::optional(next_++);
  }

  void work(Worker& worker, std::optional<Index> first_part, bool reads_ahead) {
    try {
      worker.forget_outer_light();
      std::array<Slot, 2> slots = {Slot(parts_.plan.channels[0].precision), Slot(parts_.plan.channels[0].precision)};
      Slot* current = slots.data();
      Slot* other = &slots[1];
      for (fetch(*current, first_part); current->part; std::swap(current, other)) {
        auto transfers = std::async(reads_ahead ? std::launch::async : std::launch::deferred, [this, other] {
          deposit(*other);
          fetch(*other, take());
        });
        solve(worker, *current);
        transfers.get();
      }
      deposit(*other);
    } catch (...) {
      stopped_ = true;
      throw;
    }
  }

 private:
  struct Slot {
    explicit Slot(Precision precision) : buffers(precision) {}

    FrameBuffers buffers;
    std::optional<Index> part;
    Index volume = 0;
    Box core;  // in the region
    Box kept;  // likewise
    MutableImageView pixels;
    MutableImageView points;
    Frame frame;
    Index negative_pixels = 0;
    std::optional<Outcome> outcome;
  };

  void fetch(Slot& slot, std::optional<Index> part) {
    slot.part = part;
    if (!slot.part) return;
    const Index tile = *slot.part % parts_.grid.count();
    const Box region = parts_.grid.region(tile);
    slot.volume = *slot.part / parts_.grid.count();
    slot.core = parts_.grid.core(tile);
    slot.kept = parts_.grid.kept(tile);
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      slot.core.origin[axis] -= region.origin[axis];
      slot.kept.origin[axis] -= region.origin[axis];
    }
    slot.pixels = parts_.store.place_for(slot.volume, region);
    if (!slot.pixels) slot.pixels = slot.buffers.view(0, region.shape);
    if (parts_.keeps_points) {
      slot.points = parts_.store.place_for(points_volume(slot), region);
      if (!slot.points) slot.points = slot.buffers.view(FrameBuffers::kPointsRole, region.shape);
    }
    slot.frame =
        parts_.data.read(slot.volume, region, parts_.plan.reading(options_of(slot)), slot.buffers, slot.pixels);
    if (parts_.grid.is_tiled()) slot.negative_pixels = negatives_in(crop(slot.frame, slot.core), options_of(slot));
  }

  void solve(Worker& worker, Slot& slot) {
    if (stopped_) return;
    const PlannedPsf& psf =
        parts_.plan.psfs[static_cast<std::size_t>(parts_.plan.channel_of(parts_.data, slot.volume))];
    const auto report = [&](const Progress& progress) {
      const std::scoped_lock lock(mutex_);
      if (!parts_.listener.progress(slot.part.value_or(0), std::ssize(outcomes_), parts_.count(), progress))
        stopped_ = true;
      return !stopped_;
    };
    Options options = options_for_frames(options_of(slot));
    options.threads = worker.device.settings.threads;
    const Box region = parts_.grid.region(slot.part.value_or(0) % parts_.grid.count());
    // The coarse solves fit in the memory that a new solver has not yet taken.
    if (starts_coarse(options, parts_.plan.has_depth())) worker.release();
    Frame frame = slot.frame;
    LightOnRegion outer;
    std::optional<StarLayer> stars;
    try {
      if (finds_outer_light(options)) outer = outer_light(worker, slot).light_on(region);
      if (options.stars > 0) {
        stars.emplace(frame, options, StarPsf::of_pixels(psf.over_field(), parts_.data.info().volume()), region.origin,
                      [this] {
                        if (!keeps_going()) throw Interrupted{};
                      });
        std::tie(frame, options) = std::pair{stars->frame(), stars->options()};
      }
    } catch (const Interrupted&) {
      stopped_ = true;
      return;
    }
    Restorer& restorer =
        worker.restorer(region.shape, psf.taps, edges_of(options, parts_.grid.boundary()), psf.varying != nullptr);
    if (psf.varying) restorer.vary_psf(*psf.varying, region.origin);
    Outcome outcome = restorer.restore(frame, options, slot.pixels,
                                       {.callback = report, .trace = parts_.trace, .points = slot.points}, outer);
    for (const MutableImageView& layer : {slot.pixels, slot.points}) {
      set_resolution(layer, options);
      if (stars && layer) stars->draw(layer);
    }
    if (stars) outcome.summary.stars = stars_in_core(stars->stars(), slot);
    outcome.summary.solve_seconds /= static_cast<double>(workers_);  // they are added up
    slot.outcome = std::move(outcome);
  }

  std::vector<Star> stars_in_core(std::vector<Star> stars, const Slot& slot) const {
    const ImageInfo& info = parts_.data.info();
    const Box core = parts_.grid.core(slot.part.value_or(0) % parts_.grid.count());
    const auto is_within = [&](double position, std::size_t axis) {
      const Index pixel = std::llround(position) - core.origin[axis];
      return pixel >= 0 && pixel < core.shape[axis];
    };
    std::erase_if(stars, [&](const Star& star) { return !is_within(star.y, 1) || !is_within(star.x, 2); });
    const PlaneIndex& place = parts_.data.volumes()[static_cast<std::size_t>(slot.volume)];
    for (Star& star : stars) {
      star.plane = static_cast<int>(core.origin[0]);
      star.channel = static_cast<int>(info.extent('C') > 1 ? place.c : place.s);
      star.time = static_cast<int>(place.t);
    }
    return stars;
  }

  bool keeps_going() {
    const std::scoped_lock lock(mutex_);
    return !stopped_ && parts_.listener.keep_going();
  }

  const OuterLight& outer_light(Worker& worker, const Slot& slot) {
    const Plan& plan = parts_.plan;
    const Callback keep_going = [this](const Progress&) { return keeps_going(); };
    return worker.outer_light(slot.volume, [&] {
      FrameBuffers buffers(options_of(slot).precision);
      const bool holds_volume = parts_.grid.count() == 1;
      const auto read = [&](const Box& box) {
        if (holds_volume) return crop(slot.frame, box);
        return parts_.data.read(slot.volume, box, plan.reading(options_of(slot)), buffers);
      };
      return OuterLight(parts_.data.info().volume(), read, plan.psf_of(plan.channel_of(parts_.data, slot.volume)),
                        options_for_frames(options_of(slot)), {worker.device.settings, keep_going});
    });
  }

  void deposit(Slot& slot) {
    std::optional<Outcome> outcome = std::exchange(slot.outcome, std::nullopt);
    if (!outcome || !slot.part) return;
    if (parts_.grid.is_tiled()) {
      // The solver's own count is without the pixels that it screened out.
      outcome->negative_pixels = std::min(outcome->negative_pixels, slot.negative_pixels);
    }
    const Options& options = options_of(slot);
    if (slot.frame.truth && (parts_.grid.is_tiled() || options.stars > 0 || options.output_fwhm > 0))
      measure_error_in(crop(slot.frame, slot.core), *outcome);
    if (outcome->summary.status != Status::kInterrupted) {
      const Offset place = parts_.grid.place_in_store(*slot.part % parts_.grid.count());
      parts_.store.store(slot.volume, place, slot.pixels.crop(slot.kept));
      if (slot.points) parts_.store.store(points_volume(slot), place, slot.points.crop(slot.kept));
      parts_.store.finish(*slot.part, *outcome);
    }
    const std::scoped_lock lock(mutex_);
    outcomes_[*slot.part] = *outcome;
  }

  Index points_volume(const Slot& slot) const { return std::ssize(parts_.data.volumes()) + slot.volume; }
  const Options& options_of(const Slot& slot) const {
    return parts_.plan.options_of(parts_.plan.channel_of(parts_.data, slot.volume));
  }

  const Parts& parts_;
  std::map<Index, Outcome>& outcomes_;
  Index workers_;
  std::mutex mutex_;
  Index next_ = 0;
  std::atomic<bool> stopped_ = false;
};

}  // namespace

void solve_parts(const Parts& parts, const std::vector<Worker*>& workers, std::map<Index, Outcome>& outcomes) {
  const Index remaining = parts.count() - std::ssize(outcomes);
  Queue queue(parts, outcomes, std::ssize(workers));
  // Dealt before any starts, or the first to start could take them all, and leave the others idle.
  std::vector<std::optional<Index>> first_parts(workers.size());
  for (std::optional<Index>& part : first_parts) part = queue.take();
  std::vector<std::future<void>> others;
  for (std::size_t i = 1; i < workers.size() && first_parts[i]; ++i)
    others.push_back(std::async(std::launch::async, [&, i] { queue.work(*workers[i], first_parts[i], true); }));
  queue.work(*workers[0], first_parts[0], remaining > 1);
  for (std::future<void>& other : others) other.get();
}

}  // namespace phidecon
