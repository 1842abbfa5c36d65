#!/usr/bin/env bash
# Builds a wheel into dist/ for glibc 2.28 and later, which needs no compiler and no system library.
# Arguments go to CMake. PYTHON names the interpreter that it is for.
set -euo pipefail
PYTHONS=$("${PYTHON:-python3}" -c 'import sys; print(f"3.{min(sys.version_info.minor, 12)}")')
export PYTHONS
exec "$(dirname "$0")/cross.sh" linux build "$@"
