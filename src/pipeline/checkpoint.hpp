// A result on disk, from which a killed run can go on. docs/large-images.md gives the format.
#pragma once

#include <map>
#include <mutex>
#include <phidecon/error.hpp>

#include "src/model/summary_json.hpp"
#include "src/platform/file.hpp"
#include "src/run/result_store.hpp"

namespace phidecon {

struct CheckpointHeader {
  Json identity;  // all that the result depends on: the files' checksums and the settings
  Shape shape;
  Index volumes = 1;
  Precision precision = Precision::kFloat;
  Shape core;
  Offset overlap = {};
  Json plan;        // as in a plan file
  Json old_header;  // in its place, the whole of one of format version 1
};

class Checkpoint final : public ResultStore {
 public:
  // Replaces any that is there, unless another run has it open.
  static std::unique_ptr<Checkpoint> create(const std::filesystem::path& path, const CheckpointHeader& header);
  // Throws InputError if it is damaged, of a newer format, or in use.
  static std::unique_ptr<Checkpoint> open(const std::filesystem::path& path);

  Checkpoint(File file, CheckpointHeader header, Index pixels_offset);

  const CheckpointHeader& header() const { return header_; }
  // The parts that were finished when it was opened.
  const std::map<Index, Outcome>& finished() const { return finished_; }

  MutableImageView place_for(Index, const Box&) override { return {}; }
  void store(Index volume, const Offset& origin, const ImageView& pixels) override;
  void finish(Index part, const Outcome& outcome) override;
  void read(Index volume, Index z, const Rectangle& region, double* values) override;

 private:
  Index offset_of(Index volume, const Offset& position) const;
  void read_log();

  File file_;
  CheckpointHeader header_;
  Index pixels_offset_;
  Index log_end_;
  std::map<Index, Outcome> finished_;
  std::mutex log_mutex_;
};

InputError resuming_error(const std::filesystem::path& path, const std::string& cause);
// Throws InputError, naming the first setting or file that differs.
void require_same_identity(const Json& recorded, const Json& current);

}  // namespace phidecon
