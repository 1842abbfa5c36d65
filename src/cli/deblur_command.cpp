#include <iostream>

#include "src/cli/console.hpp"
#include "src/pipeline/batch.hpp"
#include "src/platform/interrupt.hpp"

namespace phidecon {
namespace {

class BatchConsole final : public BatchListener {
 public:
  explicit BatchConsole(bool quiet) : console_(quiet) {}

  void note(const std::string& message) override { console_.note(message); }
  void warn(const std::string& message) override { console_.warn(message); }
  bool progress(Index part, Index finished, Index total, const Progress& progress) override {
    return console_.progress(part, finished, total, progress);
  }
  void begins_input() override { console_.start_again(); }
  void failed(const std::filesystem::path& input) override {
    status = std::max(status, console_.report_error(quoted_name(input) + ": "));
  }
  void planned(const std::filesystem::path& input, const std::string& plan) override {
    std::cout << quoted_name(input) << ": " << plan << '\n';
  }

  ExitStatus status = kDone;

 private:
  Console console_;
};

}  // namespace

ExitStatus deblur(const DeblurArguments& arguments) {
  const JobSettings settings = arguments.settings();
  BatchConsole console(arguments.quiet);
  const GracefulStop graceful;
  run_batch(settings, console);
  return interrupt_requested() ? kInterrupted : console.status;
}

}  // namespace phidecon
