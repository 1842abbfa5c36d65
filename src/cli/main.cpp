#include "src/cli/commands.hpp"

int main(int argc, char** argv) { return phidecon::run_program({argv + 1, argv + argc}); }
