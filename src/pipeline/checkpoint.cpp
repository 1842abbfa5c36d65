#include "src/pipeline/checkpoint.hpp"

#include <phidecon/error.hpp>

#include "kernels/geometry.hpp"
#include "src/data/frame_buffers.hpp"
#include "src/io/raw_samples.hpp"
#include "src/platform/output_file.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

namespace fs = std::filesystem;

constexpr int kFormatVersion = 2;
constexpr const char* kFormatName = "phidecon checkpoint";
constexpr Index kAlignment = 4096;

Offset lengths(const Shape& shape) { return {shape.depth, shape.height, shape.width}; }

Shape shape_from(const Json& json) {
  const auto values = json.get<Offset>();
  checked_count({values.begin(), values.end()});
  return {values[0], values[1], values[2]};
}

File open_locked(const fs::path& path) {
  std::optional<File> file = File::open_locked(path);
  if (!file) throw InputError("the checkpoint " + quoted_name(path) + " is in use by another run");
  return std::move(*file);
}

std::string first_line(const File& file) {
  for (Index length = kAlignment;; length *= 4) {
    std::string line = file.head(length);
    const std::size_t end = line.find_first_of(std::string_view("\n\0", 2));
    if (end != std::string::npos || length >= file.size()) return line.substr(0, end);
  }
}

Json record_of(Index part, const Outcome& outcome) {
  const Summary& summary = outcome.summary;
  Json record = {{"part", part},
                 {"status", to_string(summary.status)},
                 {"iterations", summary.iterations},
                 {"convolutions", summary.convolutions},
                 {"objective", summary.objective},
                 {"gap_estimate", summary.gap_estimate},
                 {"solve_seconds", summary.solve_seconds},
                 {"convolution", summary.convolution},
                 {"negative_pixels", outcome.negative_pixels},
                 {"empty_solves", outcome.empty_solves},
                 {"pixels_with_truth", outcome.pixels_with_truth},
                 {"squared_error", outcome.squared_error},
                 {"truth_peak", outcome.truth_peak},
                 {"divergence", outcome.divergence},
                 {"observed_pixels", outcome.observed_pixels},
                 {"ignored_penalties", outcome.ignored_penalties}};
  for (const Star& star : summary.stars)
    record["stars"].push_back(
        {star.x, star.y, star.flux, star.flux_error, star.flags, star.plane, star.channel, star.time});
  return record;
}

Outcome outcome_of(const Json& record) {
  const auto number = [&](const char* key) {
    return record.at(key).is_null() ? kNotMeasured : record.at(key).get<double>();
  };
  Status status = Status::kIterationLimit;
  for (const Status candidate : {Status::kConverged, Status::kCompleted}) {
    if (record.at("status") == to_string(candidate)) status = candidate;
  }
  std::vector<Star> stars;
  for (const Json& star : record.value("stars", Json::array()))
    stars.push_back({star.at(0), star.at(1), star.at(2), star.at(3).is_null() ? HUGE_VAL : star.at(3).get<double>(),
                     star.at(4), star.at(5), star.at(6), star.at(7)});
  return {.summary = {.status = status,
                      .iterations = record.at("iterations"),
                      .convolutions = record.at("convolutions"),
                      .objective = number("objective"),
                      .gap_estimate = number("gap_estimate"),
                      .solve_seconds = number("solve_seconds"),
                      .convolution = record.at("convolution"),
                      .stars = stars},
          .solves = 1,
          .negative_pixels = record.at("negative_pixels"),
          .empty_solves = record.at("empty_solves"),
          .pixels_with_truth = record.at("pixels_with_truth"),
          .squared_error = number("squared_error"),
          .truth_peak = number("truth_peak"),
          .divergence = record.contains("divergence") ? number("divergence") : 0,
          .observed_pixels = record.value("observed_pixels", Index{0}),
          .ignored_penalties = record.at("ignored_penalties")};
}

CheckpointHeader parse_header(const Json& json) {
  if (json.at("format") != kFormatName) throw InputError("it is not a checkpoint");
  const Json& version = json.at("format_version");
  if (version != 1 && version != kFormatVersion)
    throw InputError("it has format version " + json_text(version) + ", which needs a newer phidecon");
  CheckpointHeader header = {.shape = shape_from(json.at("shape")),
                             .volumes = json.at("volumes"),
                             .precision = parse_precision(json.at("precision").get<std::string>()),
                             .core = shape_from(json.at("core")),
                             .overlap = json.at("overlap")};
  header.identity = json.at("identity");
  if (!header.identity.is_object() || !header.identity.at("axes").is_string()) throw InputError("it is damaged");
  (version == 1 ? header.old_header : header.plan) = version == 1 ? json : json.at("plan");
  checked_count({header.volumes, header.shape.count()});
  return header;
}

}  // namespace

Checkpoint::Checkpoint(File file, CheckpointHeader header, Index pixels_offset)
    : file_(std::move(file)),
      header_(std::move(header)),
      pixels_offset_(pixels_offset),
      log_end_(offset_of(header_.volumes, {})) {}

std::unique_ptr<Checkpoint> Checkpoint::create(const fs::path& path, const CheckpointHeader& header) {
  const Json json = {
      {"format", kFormatName},          {"format_version", kFormatVersion}, {"identity", header.identity},
      {"shape", lengths(header.shape)}, {"volumes", header.volumes},        {"precision", to_string(header.precision)},
      {"core", lengths(header.core)},   {"overlap", header.overlap},        {"plan", header.plan}};
  const std::string line = json_text(json) + "\n";
  const Index pixels_offset = round_up(std::ssize(line), kAlignment);
  if (fs::exists(path)) open_locked(path);
  OutputFile output(path, true);
  output.file().append(line);
  output.file().resize(pixels_offset + header.volumes * header.shape.count() * bytes_in(header.precision));
  output.commit();
  return std::make_unique<Checkpoint>(open_locked(path), header, pixels_offset);
}

std::unique_ptr<Checkpoint> Checkpoint::open(const fs::path& path) {
  File file = open_locked(path);
  try {
    const std::string line = first_line(file);
    auto checkpoint = std::make_unique<Checkpoint>(std::move(file), parse_header(Json::parse(line)),
                                                   round_up(std::ssize(line) + 1, kAlignment));
    checkpoint->read_log();
    return checkpoint;
  } catch (const InputError& error) {
    throw resuming_error(path, error.what());
  } catch (const Json::exception&) {
    throw resuming_error(path, "it is damaged");
  }
}

InputError resuming_error(const fs::path& path, const std::string& cause) {
  return InputError("cannot resume from " + quoted_name(path) + ": " + cause +
                    "; --overwrite without --resume starts again");
}

void require_same_identity(const Json& recorded, const Json& current) {
  Json all = current;
  all.update(recorded);
  for (const auto& item : all.items()) {
    const std::string& key = item.key();
    const Json before = recorded.value(key, Json());
    const Json now = current.value(key, Json());
    if (before == now) continue;
    if (key == "PSF" || key.ends_with("_checksum"))
      throw InputError("the " + printable(key.substr(0, key.rfind('_'))) + " has changed");
    throw InputError(printable(key) + " has changed from " + json_text(before) + " to " + json_text(now));
  }
}

// A kill can cut the last line short. Its part is solved again, and the next record overwrites it.
void Checkpoint::read_log() {
  file_.require(0, log_end_);
  std::string log(static_cast<std::size_t>(file_.size() - log_end_), '\0');
  file_.read(log_end_, std::ssize(log), log.data());
  std::vector<std::string_view> lines = split(log, '\n');
  lines.pop_back();
  for (const std::string_view line : lines) {
    const Json record = Json::parse(line);
    finished_[record.at("part")] = outcome_of(record);
    log_end_ += std::ssize(line) + 1;
  }
  file_.resize(log_end_);
}

Index Checkpoint::offset_of(Index volume, const Offset& position) const {
  const Shape& shape = header_.shape;
  const Index row = (volume * shape.depth + position[0]) * shape.height + position[1];
  return pixels_offset_ + (row * shape.width + position[2]) * bytes_in(header_.precision);
}

void Checkpoint::store(Index volume, const Offset& origin, const ImageView& pixels) {
  for_each_pixel({pixels.shape.depth, pixels.shape.height, 1}, [&](Index z, Index y, Index) {
    file_.write(offset_of(volume, {origin[0] + z, origin[1] + y, origin[2]}), pixels.shape.width * pixels.strides[2],
                pixels.crop({{z, y, 0}}).data);
  });
}

// The pixels are on disk before the record that vouches for them.
void Checkpoint::finish(Index part, const Outcome& outcome) {
  file_.flush_to_disk();
  const std::string line = json_text(record_of(part, outcome)) + "\n";
  const std::scoped_lock lock(log_mutex_);
  file_.write(log_end_, std::ssize(line), line.data());
  log_end_ += std::ssize(line);
}

void Checkpoint::read(Index volume, Index z, const Rectangle& region, double* values) {
  const Index width = bytes_in(header_.precision);
  const Encoding encoding = {Encoding::Kind::kFloat, static_cast<int>(8 * width)};
  std::vector<std::byte> row(static_cast<std::size_t>(region.width * width));
  for (Index y = 0; y < region.height; ++y) {
    file_.read(offset_of(volume, {z, region.y + y, region.x}), std::ssize(row), row.data());
    encoding.decode(row.data(), 0, 1, region.width, values + y * region.width);
  }
}

}  // namespace phidecon
