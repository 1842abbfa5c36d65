#include "src/platform/interrupt.hpp"

#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdlib>

namespace phidecon {
namespace {

constexpr int kInterruptedStatus = 130;
constexpr unsigned kGraceSeconds = 2;

std::atomic<bool> is_graceful = false;
std::atomic<bool> is_requested = false;

extern "C" void on_interrupt(int /*signal*/) {
  if (is_requested.exchange(true) || !is_graceful) std::_Exit(kInterruptedStatus);
  alarm(kGraceSeconds);
}

}  // namespace

void handle_signals() {
  std::signal(SIGINT, on_interrupt);
  std::signal(SIGALRM, on_interrupt);
  std::signal(SIGXFSZ, SIG_IGN);  // a file-size limit is then an error like a full disk
}

GracefulStop::GracefulStop() { is_graceful = true; }
GracefulStop::~GracefulStop() { is_graceful = false; }

bool interrupt_requested() { return is_requested; }

}  // namespace phidecon
