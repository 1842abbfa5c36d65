#include "src/platform/interrupt.hpp"

#include <unistd.h>

#include <csignal>

namespace phidecon {
namespace {

extern "C" void on_interrupt(int /*signal*/) {
  interrupt();  // NOLINT(bugprone-signal-handler): it uses only atomics and _Exit
  alarm(kGraceSeconds);
}

}  // namespace

void handle_signals() {
  std::signal(SIGINT, on_interrupt);
  std::signal(SIGALRM, on_interrupt);
  std::signal(SIGXFSZ, SIG_IGN);  // a file-size limit is then an error like a full disk
}

}  // namespace phidecon
