#!/usr/bin/env bash
# Every speed benchmark, into build/speed: CPU against GPU, the kernels, and the targets with their Python peers.
# Arguments, such as --quick, go to `phidecon bench`.
set -euo pipefail
source "$(dirname "$0")/setup.sh"
out=$root/build/speed
mkdir -p "$out"
"$root/build/phidecon" bench --json "$out/devices.json" --plot "$out/devices.svg" --overwrite "$@"
"$root/build/kernel_benchmarks" --benchmark_out="$out/kernels.json"
"$root/build/venv/bin/python" "$root/bench/targets.py" --program "$root/build/phidecon" --output "$out"
