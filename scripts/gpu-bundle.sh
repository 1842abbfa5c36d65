#!/usr/bin/env bash
# Builds dist/gpu/, which checks, times and profiles phidecon on a machine that has a GPU but none of this build's
# libraries. docs/gpu.md describes it. Arguments go to CMake.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh
root=$PWD
python=$root/build/venv/bin/python
stage=$root/build/gpu-bundle
most_mebibytes=48

require_packages libbenchmark-dev libfftw3-dev libgmock-dev libgtest-dev
require_python_packages scripts/gpu-bundle-requirements.txt

# An extension on the stable ABI serves every Python from 3.12, but needs the headers of one of those.
if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 12))'; then
  headers=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
elif command -v micromamba >/dev/null; then
  conda_folder "$root/build/python-3.12" python=3.12 pip
  headers=$root/build/python-3.12/include/python3.12
else
  echo "With no micromamba or Python 3.12 here, the bundle's Python package will serve only $("$python" -V)." >&2
  headers=
fi

scripts/build.sh -DPHIDECON_CUDA=ON -DPHIDECON_TESTS=ON -DPHIDECON_PYTHON=ON -DPython_EXECUTABLE="$python" \
  -DPHIDECON_STABLE_ABI_HEADERS="$headers" "$@"
cmake --build build --parallel "$(nproc)" --target virtual_gpu ${headers:+_native_stable}

# It is laid out as an installation, so that each binary finds the CUDA back end in ../lib.
rm -rf "$stage"
cmake --install build --prefix "$stage" --strip >/dev/null
cmake -S examples/cuda -B "$stage/examples" -G Ninja --log-level=WARNING -DCMAKE_PREFIX_PATH="$stage" \
  -DCMAKE_CUDA_COMPILER="$(sed -n 's/^PHIDECON_NVCC:FILEPATH=//p' build/CMakeCache.txt)" \
  -DCMAKE_RUNTIME_OUTPUT_DIRECTORY="$stage/bin"
cmake --build "$stage/examples"
rm -r "$stage"/{examples,include,share,lib/cmake}
cp build/phidecon_tests "$stage/bin"
cp -r python/phidecon "$stage"
cp build/python/phidecon/_native.*.so ${headers:+build/python/stable/_native.abi3.so} "$stage/phidecon"
cp --parents -r LICENSE bench/{gpu,program.py,pupil.py,scenes.py} python/tests/{conftest,test_gpu_*}.py \
  tests/program/{conftest,frames,test_gpu}.py "$stage"
# FFTW is under the GPL, so the virtual GPU takes it from the machine.
cp -a build/virtual_gpu "$stage"
find "$stage" -name __pycache__ -prune -exec rm -r {} +

# Every library travels but the C and C++ runtimes, and CUDA's, of which cuFFT alone is over the limit.
ldd build/phidecon build/phidecon_tests | awk '$2 == "=>" { print $3 }' | sort -u |
  grep -Ev '/lib(c|m|dl|rt|pthread|resolv|gcc_s|stdc\+\+)\.so' | xargs cp -L -t "$stage/lib"
for file in "$stage"/bin/* "$stage"/phidecon/*.so $(find "$stage/lib" -type f -name '*.so*' -printf 'lib/%f\n'); do
  (cd "$stage" && strip --strip-unneeded "$file" &&
    "$root/build/venv/bin/patchelf" --set-rpath '$ORIGIN/../lib:/usr/local/cuda/lib64' "$file")
done
# `run` falls back on this Python, if it is there, when python3 lacks the packages.
echo "$python" >"$stage/built-with"

rm -rf dist/gpu
mkdir -p dist/gpu
mv "$stage/bench/gpu/run" dist/gpu
tar --create --gzip --file dist/gpu/bundle.tar.gz --directory "$stage" .
size=$(du --summarize --apparent-size --block-size=1M dist/gpu | cut -f1)
echo "dist/gpu has $size MiB, of the $most_mebibytes allowed"
((size <= most_mebibytes))
