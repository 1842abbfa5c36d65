#!/usr/bin/env bash
# Installs the wheel in dist/ into a new environment outside the checkout, checks that it takes no library but the C
# runtime from the system, and runs the Python tests on it. Run scripts/test.sh and scripts/wheel.sh first.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
"${PYTHON:-python3}" -m venv env
env/bin/pip download --quiet --no-index --no-deps --find-links "$root/dist" phidecon
wheel=$(echo ./*.whl)
env/bin/pip install --quiet --no-compile --only-binary :all: "$wheel[dask,formats]" astropy ome-zarr-models pytest scipy \
  tifffile

if ldd env/lib/*/site-packages/phidecon/_native*.so | grep '=>' | grep -v "$folder" |
  grep -Ev 'lib(c|m|dl|rt|pthread|gcc_s)\.so'; then
  echo "The wheel takes the libraries above from the system." >&2
  exit 1
fi
env/bin/phidecon simulate scene:cells,64x64 --psf gaussian:1.5 --peak 300 -o in.tif
env/bin/phidecon restore in.tif --psf gaussian:1.5 -o out.zarr
# They compare it, bit for bit, with the program that the same compiler made.
PHIDECON_BUILD=$root/build/cross/linux/phidecon env/bin/pytest -q -p no:cacheprovider "$root/python/tests" \
  --ignore="$root"/python/tests/test_{front_ends,gpu_arrays,gpu_libraries,minimise,napari}.py
export PHIDECON_BUILD=$root/build
if [[ -d $PHIDECON_BUILD/virtual_gpu ]]; then
  "$root/tests/on-gpu.sh" env/bin/phidecon deblur in.tif --psf gaussian:1.5 --lambda 0.01 --iterations 5 --device cuda -o gpu.tif
fi
