#include "src/platform/interrupt.hpp"

#include <atomic>
#include <cstdlib>

namespace phidecon {
namespace {

constexpr int kInterruptedStatus = 130;

std::atomic<bool> is_graceful = false;
std::atomic<bool> is_requested = false;

}  // namespace

void interrupt() {
  if (is_requested.exchange(true) || !is_graceful) std::_Exit(kInterruptedStatus);
}

GracefulStop::GracefulStop() { is_graceful = true; }
GracefulStop::~GracefulStop() { is_graceful = false; }

bool interrupt_requested() { return is_requested; }

}  // namespace phidecon
