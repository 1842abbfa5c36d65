#!/usr/bin/env bash
# Builds a wheel into dist/ that needs no compiler and no system library, with the licences of all that it holds.
# Arguments go to CMake; a release gives -DPHIDECON_ALL_GPUS=ON. PYTHON names the interpreter that it is for.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh
require_build_packages
require_packages python3 python3-dev python3-venv

work=$PWD/build/wheel
python=${PYTHON:-python3}
tools=$work/tools-$("$python" -c 'import sys; print(sys.implementation.cache_tag)')
[[ -x $tools/bin/pip ]] || "$python" -m venv "$tools"
"$tools/bin/pip" install --quiet --no-compile auditwheel nanobind patchelf scikit-build-core wheel
export PATH=$tools/bin:$PATH

rm -rf "$work"/{raw,repaired,unpacked}
settings=("--config-settings=build-dir=$work/{wheel_tag}")
for argument in "$@"; do settings+=("--config-settings=cmake.args=$argument"); done
pip wheel --quiet --no-deps --no-build-isolation --wheel-dir "$work/raw" "${settings[@]}" .
# NVIDIA's libraries come from the cuda extra.
auditwheel repair --exclude 'libcudart.so.*' --exclude 'libcufft.so.*' --wheel-dir "$work/repaired" "$work"/raw/*.whl
wheel unpack --dest "$work/unpacked" "$work"/repaired/*.whl
package=$(echo "$work"/unpacked/*)
licences=$(echo "$package"/*.dist-info)/licenses/bundled
mkdir -p "$licences"

add_licence() {
  cp "/usr/share/doc/$1/copyright" "$licences/$1.txt"
  dpkg-query --show --showformat='${Package} ${Version} (source: ${source:Package})\n' "$1" >>"$licences/README.txt"
}

cat >"$licences/README.txt" <<'END'
phidecon's own source is under the MIT licence. This wheel also holds code from the Debian packages below, unchanged;
`apt-get source NAME` gives their source.
Licences that their files name by path are in common-licenses.

END
# auditwheel turns libname.so.1 into libname-HASH.so.1.2.3.
for library in "$package"/phidecon.libs/*; do
  original=$(basename "$library" | sed -E 's/-[0-9a-f]{8}\./\./')
  dpkg-query --search "*/$original" | sed -n '1s/:.*//p'
done | sort -u >"$work/owners"
for owner in $(<"$work/owners") libcli11-dev nlohmann-json3-dev; do add_licence "$owner"; done
cp -r /usr/share/common-licenses "$licences"
cp "$(find "$tools"/lib/*/site-packages/nanobind-*.dist-info -name 'LICENSE*' -print -quit)" "$licences/nanobind.txt"
if compgen -G "$package/phidecon/libphidecon_cuda-*" >/dev/null; then
  # The kernels are compiled from CUB's and NVTX's headers, each of which opens with its licence.
  toolkit=$(dirname "$(dirname "$(realpath "$(sed -n 's/^PHIDECON_NVCC:FILEPATH=//p' "$work"/cp*/CMakeCache.txt | tail -1)")")")
  for header in cub/block/block_reduce.cuh nvtx3/nvToolsExt.h; do
    sed '/^ *#/,$d; /\*\/ *$/q' "$(find -L "$toolkit/include" -path "*/$header" -print -quit)" >"$licences/${header%%/*}.txt"
  done
fi

mkdir -p dist
wheel pack --dest-dir dist "$package"
