#include "src/cli/console.hpp"
#include "src/cli/interrupt.hpp"

int main(int argc, char** argv) {
  phidecon::handle_signals();
  try {
    return phidecon::run_command_line(argc, argv);
  } catch (...) {
    return phidecon::Console().report_error();
  }
}
