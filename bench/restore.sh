#!/usr/bin/env bash
# The restore table and its panels, into build/restore. Arguments, such as --seeds 3, go to restore.py.
set -euo pipefail
source "$(dirname "$0")/setup.sh"
"$root/build/venv/bin/python" "$root/bench/restore.py" --program "$root/build/phidecon" --output "$root/build/restore" "$@"
