#include "src/plan/request.hpp"

#include <algorithm>

#include "kernels/samples.hpp"
#include "src/model/option_table.hpp"
#include "src/model/psf/spec.hpp"
#include "src/model/validation.hpp"
#include "src/plan/plan_file.hpp"
#include "src/support/ranges.hpp"

namespace phidecon {
namespace {

// Such as 512M, 1.5G or 2GiB. The units are powers of 1024.
Index parse_bytes(const std::string& text) {
  const std::string lower = lower_case(text);
  const std::size_t unit_start = std::min(lower.find_first_of("kmgtb"), lower.size());
  const std::string unit = lower.substr(unit_start);
  double bytes = parse_number(lower.substr(0, unit_start)).value_or(0);
  bool has_unit = unit.empty() || unit == "b";
  double multiple = 1;
  for (const std::string prefix : {"k", "m", "g", "t"}) {
    multiple *= 1024;
    if (unit != prefix && unit != prefix + "b" && unit != prefix + "ib") continue;
    bytes *= multiple;
    has_unit = true;
  }
  if (!has_unit || !(bytes >= 1 && bytes < 1e17))
    throw InputError("memory is '" + text + "', but must be a size such as 512M or 2G");
  return static_cast<Index>(bytes);
}

Shape parse_tile(const std::string& text) {
  std::vector<Index> sides;
  for (const std::string_view field : split(text, 'x')) sides.push_back(parse_integer(field).value_or(0));
  if (sides.size() > 3 || std::ranges::min(sides) < 1)
    throw InputError("tile is '" + printable(text) +
                     "', but must be a whole number above 0, or sides such as 32x256x256");
  if (sides.size() == 1) return {sides[0], sides[0], sides[0]};
  if (sides.size() == 2) sides.insert(sides.begin(), kMostSamples);
  return {sides[0], sides[1], sides[2]};
}

std::uint32_t parse_bits(const std::string& text) {
  const Index bits = text == "all" ? Index{0xffffffff} : parse_integer(text).value_or(0);
  if (bits < 1 || bits > 0xffffffff)
    throw InputError("dq-bits is '" + printable(text) + "', but must be all, or a sum of bits such as 513");
  return static_cast<std::uint32_t>(bits);
}

// No number is written with a 0 before its other digits, so 0,01 cannot be two.
void refuse_decimal_comma(const OptionRow& row, const std::string& text) {
  const std::vector<std::string_view> fields = split(text, ',');
  for (std::size_t i = 1; i < fields.size(); ++i) {
    if (fields[i].size() < 2 || fields[i][0] != '0' || fields[i][1] < '0' || fields[i][1] > '9') continue;
    throw InputError(row.flag().substr(2) + " is '" + printable(text) +
                     "', which has a decimal comma; write a point, as a comma separates the channels' values");
  }
}

void apply(const OptionRow& row, const std::string& text, std::vector<Options>& channels) {
  const std::vector<std::string_view> fields =
      row.takes_list() ? split(text, ',') : std::vector<std::string_view>{text};
  if (fields.size() > 1 && channels.size() == 1) channels.resize(fields.size(), channels[0]);
  if (fields.size() > 1 && fields.size() != channels.size()) {
    throw InputError(row.flag() + " has " + std::to_string(fields.size()) + " values, but another flag has " +
                     std::to_string(channels.size()));
  }
  for (std::size_t i = 0; i < channels.size(); ++i) row.parse(channels[i], fields[i % fields.size()]);
}

// Tells PSFs apart without keeping them: the shape, and a sum in which each place counts differently.
std::string fingerprint(const Image<double>& pixels) {
  double sum = 0;
  double place = 0;
  for (const double value : pixels) sum += value * std::sqrt(++place);
  return shape_text(pixels.shape()) + ":" + rounded_text(sum, 12);
}

}  // namespace

PixelSize pixel_size_of_spec(const std::string& spec) {
  const Widefield optics = parse_psf_spec(spec).optics();
  return optics.dxy > 0 ? PixelSize{optics.dxy / 1000, optics.dxy / 1000, optics.dz / 1000, "um"} : PixelSize{};
}

GivenPsf GivenPsf::of_spec(const std::string& spec) {
  if (lower_case(spec) == kNoPsf || lower_case(spec) == kBlindPsf) return {.spec = lower_case(spec)};
  return {.name = "the PSF '" + printable(spec) + "'", .spec = spec, .sampling = pixel_size_of_spec(spec)};
}

GivenPsf GivenPsf::of_pixels(const ImageView& pixels) {
  normalised_psf(pixels);  // refuses a bad one
  return {.name = "the PSF", .pixels = std::make_shared<Image<double>>(to_image<double>(pixels))};
}

void require_room_for_psf(const std::string& name, Index samples, std::optional<Index> memory) {
  if (!memory || samples * kBytesForPsfSample <= *memory) return;
  throw InputError(name + " needs " + bytes_text(samples * kBytesForPsfSample) + ", beyond the memory budget of " +
                   bytes_text(*memory) + "; make it smaller, or raise --memory");
}

std::string tile_text(const Shape& tile) {
  if (tile.depth == tile.width && tile.height == tile.width) return std::to_string(tile.width);
  return std::to_string(tile.depth) + "x" + std::to_string(tile.height) + "x" + std::to_string(tile.width);
}

bool Request::state(std::string_view name, const std::string& text) {
  if (const OptionRow* row = find_option(name)) {
    refuse_decimal_comma(*row, text);
    apply(*row, text, channels);
    given.emplace(name);
  } else if (name == "srgb") {
    srgb = text == "true";
  } else if (name == "dq") {
    dq = text == "true";
  } else if (name == "dq_bits") {
    dq_bits = parse_bits(text);
  } else if (name == "skip_blank") {
    skip_blank = text == "true";
  } else if (name == "errors") {
    errors = text == "true";
  } else if (name == "again") {
    again = text == "true";
  } else if (name == "blank_gaps") {
    blanks_gaps = text == "true";
  } else if (name == "find_maps") {
    finds_maps = text == "true";
  } else if (name == "refine_psf") {
    refines_psf = text == "true";
  } else if (name == "plan") {
    plan = std::make_shared<const Json>(read_plan_file(plan_file = text));
  } else if (name == "save_plan") {
    save_plan = text;
  } else if (name == "memory") {
    memory = parse_bytes(text);
  } else if (name == "tile") {
    tile = parse_tile(text);
  } else {
    return false;
  }
  return true;
}

// A PNG of 8-bit colours is nearly always a photograph, even if it does not say so.
Transfer Request::transfer_of(const ImageInfo& image) const {
  if (srgb) return *srgb ? kSrgb : kLinear;
  const bool is_photograph = image.format == "PNG" && image.type == SampleType::kUint8 && image.extent('S') >= 3;
  const bool may_guess = restores || std::ranges::count(psfs, kBlindPsf, &GivenPsf::spec) > 0;
  return image.metadata.transfer.value_or(may_guess && is_photograph ? kSrgb : kLinear);
}

bool Request::may_have_points() const {
  return plan || std::ranges::any_of(channels, [](const Options& each) {
           return each.prior == Prior::kPoints || each.prior == Prior::kAuto || each.stars > 0;
         });
}

void Request::settle() {
  if (plan) follow_plan_file(*this);
  if (!plan && restores && !given.contains("prior")) {
    for (Options& options : channels) options.prior = Prior::kAuto;
  }
  // Beside a plan they are only changes to it, and are checked with it.
  if (!plan) std::ranges::for_each(channels, [](const Options& options) { validate(options); });
}

Request Request::of_options(bool restores, const Options& options, const OptionNames& stated) {
  Request request = {.restores = restores, .channels = {options}, .given = with_changed_options(stated, options)};
  if (!options.plan.empty()) request.state("plan", options.plan);
  request.save_plan = options.save_plan;
  request.settle();
  return request;
}

Json Request::json() const {
  Json json = {{"command", restores ? "restore" : "deblur"}, {"PSF", Json::array()}};
  for (const GivenPsf& psf : psfs) json["PSF"].push_back(psf.pixels ? fingerprint(*psf.pixels) : psf.spec);
  const Json values = options_json(channels);
  for (const OptionRow& row : option_table()) {
    const bool is_open = !given.contains(row.name) && restores && row.origin == OptionRow::Origin::kSurveyed;
    const std::string key(row.summary_key());
    if (row.effect != OptionRow::Effect::kRounding) json[key] = is_open ? "auto" : values[key];
  }
  json.update({{"srgb", json_or_null(srgb)},
               {"dq", json_or_null(dq)},
               {"dq_bits", json_or_null(dq_bits)},
               {"skip_blank", json_or_null(skip_blank)},
               {"errors", json_or_null(errors)},
               {"find_maps", finds_maps},
               {"refine_psf", refines_psf}});
  return json;
}

}  // namespace phidecon
