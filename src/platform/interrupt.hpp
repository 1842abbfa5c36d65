#pragma once

namespace phidecon {

// Ctrl-C ends the program with status 130. Outputs have no names until they are whole, so that is always safe.
void handle_signals();

// While one exists, Ctrl-C only asks the work to stop, so that it can write its summary. It has a short while.
class GracefulStop {
 public:
  GracefulStop();
  ~GracefulStop();
  GracefulStop(const GracefulStop&) = delete;
  GracefulStop& operator=(const GracefulStop&) = delete;
};

bool interrupt_requested();

// A system's handler calls this at Ctrl-C, and again when the short while is over. Only the first call can return.
void interrupt();
constexpr unsigned kGraceSeconds = 2;

}  // namespace phidecon
