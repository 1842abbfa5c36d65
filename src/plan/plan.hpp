// All that decides a result. The printed command, the summary, a checkpoint and Dask's chunks all come from it.
#pragma once

#include <algorithm>
#include <set>

#include "src/data/dataset.hpp"
#include "src/model/findings.hpp"
#include "src/model/psf/varying.hpp"
#include "src/numeric/image_set.hpp"
#include "src/plan/estimated_maps.hpp"
#include "src/plan/request.hpp"

namespace phidecon {

struct PlannedPsf {
  SharedPsf taps;      // mended and normalised. A channel that is copied through has another's, and does not use it
  std::string spec;    // whole, if it is a model's
  SharedPsf pixels;    // otherwise these, before their mends
  SharedPsf measured;  // the same, if they were found in the image, and so are to be saved
  PixelSize sampling;
  std::shared_ptr<const VaryingPsf> varying;  // if it changes; `taps` is then that of the middle plane
  NamedValues fitted;                         // the keys of the spec that came from the stack
  bool is_blind = false;                      // it was estimated from the blur alone

  // Of a 2-D PSF: one, or those of kFieldGrid.
  std::vector<Image<double>> over_field() const { return varying ? varying->psfs : std::vector{*taps}; }
};

struct Plan {
  // For each channel. Colours share theirs, which avoids fringes, unless they were given their own.
  std::vector<Options> channels;
  std::vector<PlannedPsf> psfs;

  Transfer transfer;                        // by which the values are decoded, and the result is encoded
  std::uint32_t dq_bits = 0;                // 0 if the quality is not used
  std::set<std::pair<Index, Index>> blank;  // planes of one value, by volume and z, which are copied through

  EstimatedMaps maps;
  Sources estimated;  // those maps
  Findings findings;
  bool knows_noise = false;   // of every channel, well enough to judge a residual by
  bool shares_noise = false;  // neighbouring pixels do, in some channel
  bool is_finished = false;   // nothing is left to choose

  Index count() const { return std::ssize(channels); }
  const Options& options_of(Index channel) const { return channels[static_cast<std::size_t>(channel)]; }
  Options& options_of(Index channel) { return channels[static_cast<std::size_t>(channel)]; }
  const Image<double>& psf_of(Index channel) const { return *psfs[static_cast<std::size_t>(channel)].taps; }
  std::vector<const Image<double>*> distinct_psfs() const;
  bool decodes() const { return transfer != kLinear; }
  bool has_depth() const { return psf_of(0).shape().depth > 1; }
  bool copies(Index channel) const { return psfs[static_cast<std::size_t>(channel)].spec == kNoPsf; }
  // As a layer of the result.
  bool has_points() const {
    return std::ranges::any_of(channels,
                               [](const Options& each) { return each.prior == Prior::kPoints || each.stars > 0; });
  }
  // Those that are not copied through.
  std::vector<Index> solved_channels() const;
  Index channel_of(const Dataset& data, Index volume) const;
  Index first_volume_of(const Dataset& data, Index channel) const {
    Index volume = 0;
    while (channel_of(data, volume) != channel) ++volume;
    return volume;
  }
  bool copies(const Dataset& data, Index volume, Index z) const {
    return copies(channel_of(data, volume)) || blank.contains({volume, z});
  }
  bool copies(const Dataset& data, Index volume, const Box& box) const;
  // Those that are not all blank, if there are any.
  std::vector<Index> volumes_of(const Dataset& data, Index channel) const;

  // After a change to `maps`.
  void adopt_maps(const Dataset& data) { estimated = maps.as_sources(data.info(), count()); }

  // Findings about one channel.
  void add(Index channel, const Findings& found);
  void withdraw(Index channel, std::string_view kind);

  // With the offset of `options` removed and its saturated pixels left out: solve it with options_for_frames.
  Reading reading(const Options& options) const;
  // A channel's volumes, read in that way. The dataset and the plan outlive the set.
  ImageSet images_of(Dataset& data, Index channel, const Options& options) const;
  ImageSet images_of(Dataset& data, const std::vector<Index>& volumes, const Reading& how) const;
};

// Whether these pixels are the PSFs of kFieldGrid.
bool is_grid(const Image<double>& psf, const Options& options);
void take_pixels(PlannedPsf& psf, const SharedPsf& source, const Options& options, const Shape& image);
void replace_spec(PlannedPsf& psf, const std::string& spec, const Options& options, Index planes);
// With pixels that are to be saved. They need no mends, so any other channel's PSF is saved too, as it was mended.
void replace_psfs(Plan& plan, const std::map<Index, Image<double>>& psfs, const Shape& image);
// Gives a channel that is copied through another's PSF, and throws InputError unless the PSFs go together.
void complete_psfs(Plan& plan);

Options options_for_frames(Options options);

// For a reading in which saturated pixels are left out.
inline Options with_gaps(Options options) {
  options.saturation_is_bound = false;
  return options;
}

// The options that differ from their defaults, apart from the devices', and all else but the PSFs' pixels.
Json plan_json(const Plan& plan);

}  // namespace phidecon
