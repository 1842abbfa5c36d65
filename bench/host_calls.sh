#!/usr/bin/env bash
# The host's CUDA calls in default runs on a 512x512 image, counted by the virtual GPU: this checkout against 0.1.0.
# Arguments are the PSFs.
set -euo pipefail
source "$(dirname "$0")/setup.sh"
release=81ad99d
out=$root/build/host_calls

if [[ ! -f $out/$release/build/phidecon ]]; then
  mkdir -p "$out/$release"
  git -C "$root" archive "$release" | tar -x -C "$out/$release"
  "$out/$release/scripts/build.sh" >&2
fi

# Arguments: a checkout, a command, and a PSF.
calls() {
  VIRTUAL_GPU_REPORT=1 "$root/scripts/virtual-gpu.sh" "$1/build/phidecon" "$2" "$out/in.tif" --psf "$3" \
    --device cuda --quiet -o "$out/out.tif" --overwrite 2>&1 | sed -n 's/^virtual GPU: \([0-9]*\) host calls.*/\1/p'
}

(($# > 0)) || set -- gaussian:1.5 disk:2
echo "PSF: deblur in 0.1.0, deblur, restore"
for psf in "$@"; do
  "$root/build/phidecon" simulate scene:cells,512x512 --psf "$psf" --peak 300 -o "$out/in.tif" --overwrite >&2
  before=$(calls "$out/$release" deblur "$psf")
  deblur=$(calls "$root" deblur "$psf")
  restore=$(calls "$root" restore "$psf")
  echo "$psf: $before, $deblur, $restore"
done
