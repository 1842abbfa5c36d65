// What the user asks for. Every front end builds one of these and a Dataset, and does no more.
#pragma once

#include <memory>

#include "src/data/image_info.hpp"
#include "src/model/open_options.hpp"
#include "src/model/option_table.hpp"
#include "src/model/psf/spec.hpp"

namespace phidecon {

using SharedPsf = std::shared_ptr<const Image<double>>;

inline constexpr std::string_view kNoPsf = "none";  // the spec of a channel that is copied through

inline constexpr std::string_view kBlindPsf = "blind";  // the spec of one that is to be estimated from the blur

// A PSF as it was given: a spec, which may lack values, or pixels.
struct GivenPsf {
  std::string name;  // for messages, such as "the PSF 'beads.tif'"
  std::string spec;
  SharedPsf pixels;
  PixelSize sampling;
  double oversampling = 1;

  // Both throw InputError for one that cannot be used.
  static GivenPsf of_spec(const std::string& spec);
  static GivenPsf of_pixels(const ImageView& pixels);
};

struct Request {
  bool restores = false;  // works out what is not stated, as `restore` does; otherwise that keeps its default
  // One for all channels, or one for each. They differ only in the options that a channel may have for itself.
  std::vector<Options> channels = {Options()};
  OptionNames given;           // the options that the user stated
  std::vector<GivenPsf> psfs;  // none, one, or one for each channel

  std::vector<NamedValues> fitted_optics;  // of each channel, from another stack; none if they are to be fitted

  std::optional<bool> srgb;              // if empty, the file says how its values encode light
  std::optional<bool> dq;                // leave out what the quality flags; true if empty
  std::optional<std::uint32_t> dq_bits;  // with one of these bits
  std::optional<bool> skip_blank;        // copy through the frames that have one value; if empty, only `restore` does
  std::optional<bool> errors;            // weigh by a FITS file's uncertainty or weights; true if empty
  bool again = false;                    // an image that was deconvolved already is not refused
  bool blanks_gaps = true;               // wide regions that have no data are not filled in
  // Under `restore`.
  bool finds_maps = true;
  bool refines_psf = true;  // with the stars

  std::shared_ptr<const Json> plan;  // from a plan file or a checkpoint, which leaves nothing to estimate
  std::string plan_file;             // the first's name
  std::string save_plan;             // for a run in memory; a job on files has its own outputs

  std::optional<CUstream_st*> stream;  // the caller's
  std::optional<Index> memory;
  std::optional<Shape> tile;
  bool keeps_points = false;  // as a layer of the result
  bool traces = false;
  bool looks_for_faults = true;  // in the data and the result, to warn of them. A part of an image need not
  Index front_end_bytes = 0;     // of the memory budget
  Index alike_jobs = 1;          // the files of a batch or the chunks of an array, which share the start of a GPU

  const Options& options() const { return channels[0]; }
  OptionNames open() const { return restores ? options_left_open(given) : OptionNames(); }

  bool may_have_points() const;
  // How the values of an image encode light.
  Transfer transfer_of(const ImageInfo& image) const;

  // Sets an option or a member, given its name and its value as a user writes it. A list has a value for each channel.
  // False if there is no such name. Throws InputError for a value that is not valid.
  bool state(std::string_view name, const std::string& text);
  // Once all is stated. Throws InputError if the options do not go together.
  void settle();

  // From the C++ interface, where the options that differ from their defaults count as stated.
  static Request of_options(bool restores, const Options& options, const OptionNames& stated = {});

  // All of it that bears on the result, under flat keys. The devices, the memory and the reports do not.
  Json json() const;
};

// A PSF is held in double: as it was read, as it is mended, and in a solver's copies.
inline constexpr Index kBytesForPsfSample = 4 * sizeof(double);
// Throws InputError unless the budget could hold one with this many.
void require_room_for_psf(const std::string& name, Index samples, std::optional<Index> memory);

// One number for a cube, and otherwise ZxYxX.
std::string tile_text(const Shape& tile);

// A spec's pixel size, where it has one.
PixelSize pixel_size_of_spec(const std::string& spec);

}  // namespace phidecon
