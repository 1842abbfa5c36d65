// How a run tells the user about itself.
#pragma once

#include <phidecon/image.hpp>
#include <phidecon/summary.hpp>
#include <string>

#include "src/data/image_info.hpp"
#include "src/platform/file.hpp"
#include "src/support/stage_clock.hpp"

namespace phidecon {

// For a message about one of several channels.
inline std::string channel_prefix(std::size_t channels, Index channel) {
  return channels > 1 ? "channel " + std::to_string(channel) + ": " : "";
}

// Called from one thread at a time.
class Listener {
 public:
  virtual ~Listener() = default;

  virtual void note(const std::string& message) = 0;
  virtual void warn(const std::string& message) = 0;
  // For what may hold of every input in a batch, and need be shown only once.
  virtual void warn_once(const std::string& message) { warn(message); }
  // What a reader had to say about a file.
  void tell_of(const std::filesystem::path& name, const ImageInfo& info) {
    for (const std::string& message : info.notes) note(quoted_name(name) + ": " + message);
    for (const std::string& message : info.warnings) warn(quoted_name(name) + ": " + message);
  }
  // Adds a warning if some values of an output were clipped.
  void tell_of_clipping(Index clipped, SampleType type) {
    if (clipped > 0)
      warn(std::to_string(clipped) + " values were clipped to the range of " + std::string(type_name(type)));
  }
  // `finished` of `total` parts are done. Iteration 0 with a total above 0 means that their set-up begins.
  // Returns false to stop the run.
  virtual bool progress(Index part, Index finished, Index total, const Progress& progress) = 0;
  // Whether `progress` runs a caller's code, which then hears of the CPU's parts in order, on its own thread.
  virtual bool has_callback() const { return false; }
  // Asked between steps that have no iterations.
  bool keep_going() { return progress(0, 0, 0, {}); }

  StageClock stages;  // from when the listener was made
};

// Keeps the warnings for a summary, and shows nothing.
class SilentListener : public Listener {
 public:
  void note(const std::string& /*message*/) override {}
  void warn(const std::string& message) override { warnings.push_back(message); }
  bool progress(Index /*part*/, Index /*finished*/, Index /*total*/, const Progress& /*progress*/) override {
    return true;
  }

  std::vector<std::string> warnings;
};

}  // namespace phidecon
