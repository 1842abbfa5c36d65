#include <iostream>
#include <set>

#include "src/cli/console.hpp"
#include "src/pipeline/batch.hpp"
#include "src/platform/interrupt.hpp"
#include "src/platform/memory.hpp"

namespace phidecon {
namespace {

class BatchConsole final : public BatchListener {
 public:
  explicit BatchConsole(bool quiet) : console_(quiet) {}

  void note(const std::string& message) override { console_.note(message); }
  void warn(const std::string& message) override {
    console_.warn(message.find(current_) == std::string::npos ? current_ + ": " + message : message);
  }
  void warn_once(const std::string& message) override {
    if (said_.insert(message).second) console_.warn(message);
  }
  bool progress(Index part, Index finished, Index total, const Progress& progress) override {
    return console_.progress(part, finished, total, progress);
  }
  void begins_input(const std::filesystem::path& input, bool is_one_of_many) override {
    console_.start_again();
    if (is_one_of_many) current_ = quoted_name(input);
  }
  void failed(const std::filesystem::path& input) override {
    status = std::max(status, console_.report_error(quoted_name(input) + ": "));
  }
  void planned(const std::filesystem::path& input, const std::string& plan) override {
    std::cout << quoted_name(input) << ": " << plan << '\n';
  }

  ExitStatus status = kDone;

 private:
  Console console_;
  std::string current_;  // the input that warnings are about, if there are many
  std::set<std::string> said_;
};

}  // namespace

ExitStatus deblur(const DeblurArguments& arguments) {
  JobSettings settings = arguments.job;
  settings.outputs.image = arguments.output.path;
  settings.write = arguments.output.options();
  for (const auto& [name, text] : arguments.stated) settings.state(name, text);
  settings.settle();
  if (!settings.request.memory) keep_freed_memory();
  BatchConsole console(arguments.quiet);
  const GracefulStop graceful;
  run_batch(settings, console);
  return interrupt_requested() ? kInterrupted : console.status;
}

}  // namespace phidecon
