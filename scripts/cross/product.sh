# Sourced by cross.sh: builds phidecon itself, and packs it into dist/.

configure() {
  cmake -S "$root" -B "$work/phidecon" -G Ninja --log-level=WARNING --toolchain "$root/scripts/cross/toolchain.cmake" \
    -DCMAKE_SKIP_RPATH=ON "$@"
}

make_targets() { cmake --build "$work/phidecon" --parallel "$(nproc)" --target "$@" -- -k 0; }

build_program() {
  require_compiler
  require_libraries
  local cuda=OFF
  [[ $platform != linux ]] || cuda=AUTO
  configure -DPHIDECON_CUDA=$cuda -DPHIDECON_PYTHON=OFF "$@"
  make_targets phidecon_program
}

pack() { "$host_python" "$root/scripts/cross/pack.py" --work "$work" --triple "$triple" --tag "$tag" "$@"; }

build_wheels() {
  local version
  require_packing_tools
  for version in $pythons; do
    require_python "$version"
    # nanobind would remember the last Python's file names.
    configure -U 'NB_SUFFIX*' -U NB_ABI -DPHIDECON_PYTHON=ON -DPHIDECON_TARGET_PYTHON="$work/python-$version" \
      -DPython_EXECUTABLE="$host_python"
    rm -f "$work"/phidecon/_native.*
    make_targets _native
    pack --python "$version"
  done
}

build_all() {
  build_program "$@"
  build_wheels
  pack
}
