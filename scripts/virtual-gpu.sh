#!/usr/bin/env bash
# Runs a command with the CUDA runtime and cuFFT replaced by the virtual GPU, which it builds the first time.
set -euo pipefail
if (($# == 0)); then
  echo "usage: scripts/virtual-gpu.sh COMMAND..." >&2
  exit 2
fi
root=$(cd "$(dirname "$0")/.." && pwd)
libraries=$root/build/virtual_gpu

if [[ ! -f $libraries/libcufft.so ]]; then
  [[ -f $root/build/phidecon ]] || "$root/scripts/build.sh" >&2
  (cd "$root" && source scripts/packages.sh && require_packages libfftw3-dev && cmake -B build) >&2
  if ! cmake --build "$root/build" --parallel "$(nproc)" --target virtual_gpu >&2; then
    echo "The virtual GPU needs a build with CUDA, so nvcc must be installed." >&2
    exit 1
  fi
fi
LD_LIBRARY_PATH=$libraries${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH} exec "$@"
