#!/usr/bin/env bash
# The quality table and its panels, into build/quality. Arguments, such as --seeds 3, go to quality.py.
set -euo pipefail
source "$(dirname "$0")/setup.sh"
"$root/build/venv/bin/python" "$root/bench/quality.py" --program "$root/build/phidecon" --output "$root/build/quality" "$@"
