#!/usr/bin/env bash
# Sets up, builds, and runs every test. CUDA runs on the GPU if there is one, and on the virtual GPU if not.
# Arguments go to CMake.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh

require_packages libbenchmark-dev libgmock-dev libgtest-dev
require_python_packages tests/requirements.txt
scripts/build.sh -DPHIDECON_TESTS=ON -DPHIDECON_PYTHON=ON -DPython_EXECUTABLE="$PWD/build/venv/bin/python" "$@"
ctest --test-dir build --parallel "$(nproc)" --output-on-failure
