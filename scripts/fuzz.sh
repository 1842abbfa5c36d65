#!/usr/bin/env bash
# Fuzzes each of our parsers with libFuzzer, under ASan and UBSan: scripts/fuzz.sh [SECONDS [TARGET...]]
# The targets run side by side. A finding is left in build/fuzz/TARGET/, to be made a test in tests/io/.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh
require_packages clang-22 libclang-rt-22-dev libpugixml-dev nlohmann-json3-dev

seconds=${1:-600}
targets=("${@:2}")
((${#targets[@]} > 0)) || targets=(npy text spec imagej ome json exif makers scanimage axes png jpeg cards)
mkdir -p build/fuzz
clang++-22 -std=c++20 -O1 -gline-tables-only -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
  -D_GLIBCXX_ASSERTIONS -I. -Iinclude -ffunction-sections -Wl,--gc-sections \
  tests/fuzz/fuzzer.cpp tests/fuzz/targets.cpp src/model/psf/spec.cpp src/support/text.cpp \
  src/io/{axis_labels,exif,fits/inheritance,foreign_formats,image_info,npy_header,picture_structure,text_matrix}.cpp \
  src/io/tiff/{directory,imagej_description,json_description,lsm,metamorph,ome_description,other_makers,scanimage}.cpp \
  -lpugixml -lz -o build/fuzz/fuzzer

runs=()
for target in "${targets[@]}"; do
  folder=build/fuzz/$target
  mkdir -p "$folder/corpus"
  PHIDECON_FUZZ_TARGET=$target PHIDECON_FUZZ_CORPUS=$folder/corpus build/fuzz/fuzzer -max_total_time="$seconds" \
    -max_len=2048 -timeout=60 -artifact_prefix="$folder/" "$folder/corpus" 2>"$folder/log" &
  runs+=($!)
done
status=0
for i in "${!targets[@]}"; do
  wait "${runs[i]}" || status=1
  echo "${targets[i]}: $(tail -n 1 "build/fuzz/${targets[i]}/log")"
done
exit $status
