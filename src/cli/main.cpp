#include "src/cli/commands.hpp"
#include "src/platform/process.hpp"

int main(int argc, char** argv) { return phidecon::run_program(phidecon::program_arguments(argc, argv)); }
