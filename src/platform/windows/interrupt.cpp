#include "src/platform/interrupt.hpp"

#include "src/platform/windows/system.hpp"

namespace phidecon {
namespace {

// Windows runs it on a thread of its own.
BOOL WINAPI on_interrupt(DWORD event) {
  if (event != CTRL_C_EVENT && event != CTRL_BREAK_EVENT) return FALSE;
  interrupt();
  Sleep(1000 * kGraceSeconds);
  interrupt();
  return TRUE;
}

}  // namespace

void handle_signals() { SetConsoleCtrlHandler(on_interrupt, TRUE); }

}  // namespace phidecon
