# Sourced by cross.sh: tests of what it has built. They need build/, as scripts/test.sh leaves it.

# This machine's pytest drives the other platform's program.
program_suite() {
  require_emulator
  PHIDECON_PROGRAM=$(python3 -c 'import json, sys; print(json.dumps(sys.argv[1:]))' \
    "${emulator[@]}" "$work/phidecon/phidecon$exe") \
    "$root/build/venv/bin/python" -m pytest -q -p no:cacheprovider --rootdir "$root" "$@"
}

cpp_suite() {
  require_test_libraries
  configure -DPHIDECON_TESTS=ON
  make_targets phidecon_tests
  local left_out='*Gpu*'
  [[ $platform != aarch64 ]] || left_out+=':*Forked*' # QEMU itself aborts when a forked child starts a thread
  (run_there "$work/phidecon/phidecon_tests$exe" --gtest_brief=1 --gtest_filter="-$left_out")
}

# install_wheel VERSION FOLDER EXTRAS PACKAGES...
install_wheel() {
  local version=$1 folder=$2 extras=$3 platforms=(--platform "$tag")
  shift 3
  [[ $platform == windows ]] || platforms+=(--platform "${tag/2_28/2_27}" --platform "${tag/_2_28/2014}")
  "$host_python" -m pip download --quiet --no-index --no-deps --find-links "$root/dist" --dest "$folder" \
    --only-binary :all: --python-version "$version" "${platforms[@]}" phidecon
  "$host_python" -m pip install --quiet --no-compile --disable-pip-version-check --target "$folder" \
    --only-binary :all: --python-version "$version" "${platforms[@]}" "$(echo "$folder"/*.whl)$extras" "$@"
}

# Each wheel is installed outside the checkout, and restores a file to the native program's picture.
wheel_suite() {
  local version folder
  for version in $pythons; do
    folder=$(mktemp -d)
    install_wheel "$version" "$folder" ""
    (
      cd "$folder"
      "$root/build/phidecon" simulate scene:cells,96x96 --psf gaussian:1.5 --peak 300 -o in.tif
      "$root/build/phidecon" restore in.tif --psf gaussian:1.5 --device cpu -q -o native.npy
      PYTHON_VERSION=$version run_python - <"$root/tests/same_as_native.py"
    )
    rm -rf "$folder"
  done
}

python_suite() {
  local site=$work/site drive=
  [[ $platform != windows ]] || drive=Z:
  rm -rf "$site"
  install_wheel 3.11 "$site" "$1" astropy colorama pytest scipy tifffile tzdata
  shift
  (PYTHONPATH=$drive$site PHIDECON_BUILD=$drive$work/phidecon PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 \
    run_python -m pytest -q -p no:cacheprovider "$@")
}

smoke_test() {
  cd "$root"
  build_program
  program_suite tests/program/test_{platform,faults,tiles}.py -k "test_platform or stopped_run or killed_run"
}

full_test() {
  cd "$root"
  build_all
  cpp_suite
  wheel_suite
  if [[ $platform == aarch64 ]]; then
    # QEMU is slow, so these are the suites that solve little.
    program_suite tests/program/test_{platform,reading,writing}.py -k "not 16x48x48"
    python_suite "[dask]" python/tests/test_arrays.py -k "not forked and not can_exit"
  elif [[ $platform == windows ]]; then
    # Left out: names that Windows forbids; Linux's limit on a file's size; resident memory, of which Wine has its
    # own; libraries in Rust, which Wine 8 cannot load; and Dask's clusters, which hang under it for no known reason.
    program_suite tests/program/test_{platform,reading,writing,faults,no_loss,metadata,tiles,pictures,fits_products}.py \
      -k "not (names_as_text or without_stale_cards or full_disk or memory_plan_covers or small_budget)"
    python_suite "[dask,formats]" python/tests/test_{arrays,dask,files,formats,priors,restoring}.py \
      -k "not (udcff or memory_budget or cluster or worker_killed or zarr_that_we_write)"
  else
    program_suite tests/program/test_{platform,reading,writing,faults,no_loss,metadata,tiles,pictures,fits_products}.py
    tests/wheel.sh
  fi
}
