#!/usr/bin/env bash
# Installs missing packages, and builds build/phidecon and the library. Arguments go to CMake.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh

require_build_packages

first_time=()
if [[ ! -f build/CMakeCache.txt ]] && command -v ninja >/dev/null; then
  first_time=(-G Ninja)
fi
cmake -S . -B build --log-level=WARNING "${first_time[@]}" "$@"
cmake --build build --parallel "$(nproc)"
