# Sourced by cross.sh: each platform's compiler, Python and emulator. Compilers and Pythons are conda-forge's.

# Linux builds link against glibc 2.28, which Rocky 8 has.
case $platform in
  linux) subdir=linux-64 triple=x86_64-conda-linux-gnu tag=manylinux_2_28_x86_64 exe= ;;
  aarch64) subdir=linux-aarch64 triple=aarch64-conda-linux-gnu tag=manylinux_2_28_aarch64 exe= ;;
  windows) subdir=win-64 triple=x86_64-w64-mingw32 tag=win_amd64 exe=.exe ;;
  *) usage ;;
esac
gcc_version=15.2.0
shared=$root/build/cross
work=$shared/$platform
prefix=$work/libraries
host_python=$shared/venv/bin/python
# The wheel for 3.12 uses the stable ABI, so it serves every later Python.
pythons=${PYTHONS:-3.10 3.11 3.12}
export PHIDECON_TRIPLE=$triple PHIDECON_CROSS=$work

require_compiler() {
  require_packages build-essential cmake ninja-build pkg-config python3 python3-venv
  local packages=("gxx_impl_$subdir=$gcc_version")
  [[ $platform == windows ]] || packages+=("sysroot_$subdir=2.28")
  conda_folder "$work/compiler" "${packages[@]}"
}

require_packing_tools() {
  [[ $platform != windows ]] || require_packages mingw-w64-common # for its runtime's licence
  [[ -x $host_python ]] || python3 -m venv "$shared/venv"
  "$host_python" -m pip install --quiet --no-compile --disable-pip-version-check \
    nanobind patchelf scikit-build-core wheel
}

require_python() {
  conda_folder "$work/python-$1" --platform "$subdir" "python=$1"
  # pip has gone into lib, as on Linux, and would hide Lib.
  [[ $platform != windows ]] || rm -rf "$work/python-$1/lib"
}

# Sets `emulator` to the words that go before a program of the platform.
require_emulator() {
  emulator=()
  if [[ $platform == aarch64 ]]; then
    command -v qemu-aarch64 >/dev/null || require_packages qemu-user
    # A Raspberry Pi 4's core, so that no newer instruction passes unnoticed.
    emulator=(qemu-aarch64 -cpu cortex-a72 -L "$work/compiler/$triple/sysroot"
      -E "LD_LIBRARY_PATH=$work/compiler/lib/gcc/$triple/$gcc_version")
  elif [[ $platform == linux ]]; then
    # The old glibc itself, in place of this machine's.
    local glibc=$work/compiler/$triple/sysroot/lib64
    emulator=("$glibc/ld-linux-x86-64.so.2" --library-path "$glibc:$work/compiler/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}")
  else
    command -v wine >/dev/null || require_packages wine wine64
    # Wine takes the encoding of file names from the locale.
    export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml=;ucrtbase=n,b" LC_ALL=C.UTF-8
    emulator=(wine)
    if [[ ! -e $WINEPREFIX/.complete ]]; then
      wine winecfg -v win10 >/dev/null 2>&1
      wineserver --wait
      touch "$WINEPREFIX/.complete"
    fi
    # Started by a program, Wine's services would hold that program's output open for as long as they run.
    if wineserver --persistent=30 </dev/null >/dev/null 2>&1; then wine wineboot </dev/null >/dev/null 2>&1; fi
  fi
}

# It replaces the shell, so that signals reach the program.
run_there() {
  if [[ ! -e $1 ]]; then
    echo "There is no $1; run scripts/cross.sh $platform build" >&2
    exit 1
  fi
  require_emulator
  exec "${emulator[@]}" "$@"
}

run_python() {
  local version=${PYTHON_VERSION:-3.11}
  require_python "$version"
  if [[ $platform == windows ]]; then
    # Under Wine, Python fails to start if a standard stream is one of this machine's files.
    [[ ! -f /dev/stdin ]] || exec < <(cat)
    [[ ! -f /dev/stdout ]] || exec > >(cat)
    [[ ! -f /dev/stderr ]] || exec 2> >(cat >&2)
    run_there "$work/python-$version/python.exe" "$@"
  else
    run_there "$work/python-$version/bin/python$version" "$@"
  fi
}
