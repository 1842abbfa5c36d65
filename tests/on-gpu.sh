#!/usr/bin/env bash
# Runs a test on the machine's GPU if it has one, and on the virtual GPU if not.
set -euo pipefail
if [[ $("$PHIDECON_BUILD/phidecon" info) == *no_gpu_because* ]]; then
  export LD_LIBRARY_PATH=$PHIDECON_BUILD/virtual_gpu
  # The tests skip what needs a GPU when they find none, so that must not pass unseen.
  [[ $("$PHIDECON_BUILD/phidecon" info) == *"virtual GPU"* ]]
fi
exec "$@"
