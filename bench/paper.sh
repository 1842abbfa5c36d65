#!/usr/bin/env bash
# Reruns the paper's experiments into build/paper: bench/paper.sh [FOLDER OF IMAGES]
set -euo pipefail
source "$(dirname "$0")/setup.sh"
"$root/build/venv/bin/python" "$root/bench/paper.py" --program "$root/build/phidecon" --output "$root/build/paper" "$@"
