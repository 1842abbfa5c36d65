#!/usr/bin/env bash
# Sets up, builds, and runs every test. CUDA runs on the GPU if there is one, and on the virtual GPU if not.
# Arguments go to CMake.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh

# ImageJ itself is asked what it makes of our files.
require_packages default-jdk-headless libij-java
require_packages libbenchmark-dev libfftw3-dev libgmock-dev libgtest-dev
# A display, OpenGL and Qt's own needs, for napari.
require_packages xauth xvfb fontconfig libdbus-1-3 libegl1 libgl1 libgl1-mesa-dri libglib2.0-0 libxcb-cursor0 \
  libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libxcb-xinerama0 libxkbcommon-x11-0
require_python_packages tests/requirements.txt
scripts/build.sh -DPHIDECON_TESTS=ON -DPHIDECON_PYTHON=ON -DPython_EXECUTABLE="$PWD/build/venv/bin/python" "$@"
ctest --test-dir build --parallel "$(nproc)" --output-on-failure
if [[ -d build/virtual_gpu ]]; then PHIDECON_BUILD=$PWD/build tests/on-gpu.sh true 2>&1 | sed 's/^On/CUDA was tested on/'; fi
