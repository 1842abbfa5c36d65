#!/usr/bin/env bash
# Runs a test on the machine's GPU, or on the virtual GPU if it has none. A card that is there but cannot be used is a
# failure. PHIDECON_TEST_GPU=real or virtual settles which is wanted.
set -euo pipefail
wanted=${PHIDECON_TEST_GPU:-}
if [[ -z $wanted ]]; then
  wanted=virtual
  # The second is WSL's.
  if [[ -e /dev/nvidiactl || -e /usr/lib/wsl/lib/libcuda.so.1 ]]; then wanted=real; fi
fi
if [[ $wanted == virtual ]]; then export LD_LIBRARY_PATH=$PHIDECON_BUILD/virtual_gpu; fi

report=$("$PHIDECON_BUILD/phidecon" info)
case $report in
  *no_gpu_because*) found=no ;;
  *"virtual GPU"*) found=virtual ;;
  *) found=real ;;
esac
if [[ $found != "$wanted" ]]; then
  echo "This test wants the $wanted GPU, but phidecon finds $found GPU:" "$report" >&2
  exit 1
fi
echo "On the $found GPU" >&2
exec "$@"
