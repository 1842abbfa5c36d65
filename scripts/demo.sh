#!/usr/bin/env bash
# Builds, blurs a generated scene, and restores it with no settings.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/build.sh

out=build/demo
psf=disk:4
mkdir -p $out
build/phidecon simulate scene:shapes,384x384 --psf $psf --peak 5000 --seed 3 --overwrite \
  -o $out/before.tif --truth-output $out/truth.tif
build/phidecon restore $out/before.tif --psf $psf --truth $out/truth.tif --overwrite \
  -o $out/after.tif --summary $out/summary.json --report $out/report.html

# With a point PSF and no iterations, the result is the input: that measures it.
build/phidecon deblur $out/before.tif --psf disk:0.1 --lambda 0 --iterations 0 --truth $out/truth.tif --overwrite \
  -o $out/unchanged.npy --summary $out/before.json --quiet

psnr() { LC_ALL=C awk -F'[:,]' '/"psnr"/ { printf "%.1f", $2 }' "$1"; }
echo "PSNR before: $(psnr $out/before.json) dB"
echo "PSNR after:  $(psnr $out/summary.json) dB"
echo "Pictures: $out/before.tif, $out/after.tif and $out/truth.tif; to see them in a browser, open $out/report.html"
