// A result on disk, from which a killed run can go on. docs/large-images.md gives the format.
#pragma once

#include <map>
#include <mutex>

#include "src/imaging/options/summary_json.hpp"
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
  std::vector<double> lambdas;
  Json choices;  // for each channel, the other options that were chosen from the data
  std::vector<std::string> findings;
  bool knows_noise = false;
  Json plan;  // null before 0.3
};

class Checkpoint final : public ResultStore {
 public:
  // Replaces any that is there, unless another run has it open.
  static std::unique_ptr<Checkpoint> create(const std::filesystem::path& path, const CheckpointHeader& header);
  // Throws InputError if it is damaged, of a newer format, in use, or of a run with another identity.
  static std::unique_ptr<Checkpoint> resume(const std::filesystem::path& path, const Json& identity);

  // Whether there is one, from before plans were stored.
  static bool lacks_plan(const std::filesystem::path& path);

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

}  // namespace phidecon
