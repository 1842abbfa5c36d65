#!/usr/bin/env bash
# clang-format, clang-tidy, ruff and mypy on the whole tree. Run scripts/test.sh first: it makes build/venv.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/packages.sh
require_packages clang-format-14 clang-tidy-22
require_python_packages tests/lint-requirements.txt

sources() { git ls-files --cached --others --exclude-standard "$@"; }
sources '*.cpp' '*.hpp' '*.cu' '*.cuh' | xargs clang-format-14 --dry-run --Werror
build/venv/bin/ruff format --check --quiet
build/venv/bin/ruff check --quiet
build/venv/bin/mypy

# The flags are given here: clang cannot read GCC's precompiled headers, or nvcc's commands.
python=build/venv/bin/python
flags=(-std=c++20 -I. -Iinclude -isystem /usr/include/stb -isystem /usr/include/eigen3 -isystem /usr/include/utf8cpp
  -DPHIDECON_INSTRUCTION_SET=avx2
  -isystem "$($python -m nanobind --include_dir)"
  -isystem "$($python -c 'import sysconfig; print(sysconfig.get_path("include"))')")
[[ $(uname -m) != x86_64 ]] || flags+=(-DPHIDECON_X86 -march=haswell -maes)
tidy() { xargs --no-run-if-empty -P "$(nproc)" -I{} clang-tidy-22 --quiet {} -- "${flags[@]}" "$@"; }

# The files of each folder under src are checked as one, as they are compiled: the time is in the headers.
rm -rf build/lint
mkdir -p build/lint
for file in $(sources 'src/*.cpp' ':!src/platform/windows'); do
  echo "#include \"$file\" // NOLINT(bugprone-suspicious-include)" >>"build/lint/$(dirname "$file" | tr / _).cpp"
done
units() { ls build/lint/*.cpp && sources '*.cpp' ':!src' "$@"; }

# The code for Windows is checked against MinGW's headers.
require_packages g++-mingw-w64-x86-64-posix
mingw=$(dirname "$(x86_64-w64-mingw32-g++-posix -print-libgcc-file-name)")/include/c++
sources 'src/platform/windows/*.cpp' |
  tidy --target=x86_64-w64-mingw32 -isystem "$mingw" -isystem "$mingw/x86_64-w64-mingw32" -DNOMINMAX=1

nvcc=$(sed -n 's/^PHIDECON_NVCC:FILEPATH=//p' build/CMakeCache.txt)
if [[ -x $nvcc ]]; then
  toolkit=$(dirname "$(dirname "$nvcc")")
  units | tidy -isystem "$toolkit/include"
  sources '*.cu' | tidy -x cuda --cuda-path="$toolkit" --cuda-gpu-arch=sm_75 --cuda-host-only -nocudalib \
    -isystem "$toolkit/include/cccl" -Wno-unknown-cuda-version
else
  units ':!tests/virtual_gpu' | tidy
fi
