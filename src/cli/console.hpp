// Everything that the program says, on stderr.
#pragma once

#include <exception>
#include <string>
#include <utility>

#include "src/cli/commands.hpp"
#include "src/pipeline/job_settings.hpp"
#include "src/plan/listener.hpp"
#include "src/run/time_left.hpp"
#include "src/support/stopwatch.hpp"

namespace phidecon {

// Shows progress as a bar on a terminal, and as a plain line every few seconds in a log.
class Console : public Listener {
 public:
  explicit Console(bool quiet = false);
  ~Console() override { clear_bar(); }

  void note(const std::string& message) override;
  void warn(const std::string& message) override;
  bool progress(Index part, Index finished, Index total, const Progress& progress) override;

  // The next progress is of another file.
  void start_again() { time_ = {}; }

  // Prints one line for the exception in flight.
  ExitStatus report_error(const std::string& context = "");

 private:
  void say(const std::string& message);
  void show(const std::string& activity);
  void clear_bar();

  bool quiet_;
  bool is_terminal_;
  bool bar_is_shown_ = false;
  Stopwatch since_shown_;
  Stopwatch clock_;
  TimeLeft time_;
};

}  // namespace phidecon
