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
  (run_there "$work/phidecon/phidecon_tests$exe" --gtest_brief=1 --gtest_filter='-*Gpu*')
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
  local site=$work/site
  rm -rf "$site"
  install_wheel 3.11 "$site" "$1" astropy colorama ome-zarr-models pytest scipy tifffile tzdata
  shift
  (PYTHONPATH=$site PHIDECON_BUILD=$work/phidecon PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 \
    run_python -m pytest -q -p no:cacheprovider "$@" </dev/null 2>&1 | cat)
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
  # An emulator's own memory counts as the program's. Windows forbids these tests' names, and Wine has no size limit.
  local left_out="memory_plan_covers"
  [[ $platform != windows ]] || left_out+=" or names_as_text or without_stale_cards or full_disk"
  program_suite tests/program/test_{platform,reading,writing,faults,no_loss,metadata,tiles}.py -k "not ($left_out)"
  wheel_suite
  python_suite "[dask,formats]" python/tests --ignore-glob='*gpu*' --ignore-glob='*napari*'
}
