#!/usr/bin/env bash
# Builds for other machines, on Debian or Ubuntu for x86-64. docs/install.md describes each command.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)

usage() {
  cat >&2 <<'END'
Usage: scripts/cross.sh linux|windows|aarch64 COMMAND
  build [CMAKE_ARGS...]  the program's archive, and the wheels for the Pythons in PYTHONS, into dist/
  run ARGS...            that program: on Windows under Wine, and for ARM64 under QEMU
  python ARGS...         that platform's Python, likewise
  smoke                  builds the program alone, and compares it with build/phidecon on a few files
  test                   builds everything, and runs the C++, program and Python suites
END
  exit 2
}

(($# >= 2)) || usage
platform=$1
action=$2
shift 2
source "$root/scripts/packages.sh"
for part in tools libraries product suites; do source "$root/scripts/cross/$part.sh"; done

case $action in
  build) build_all "$@" ;;
  run) run_there "$work/phidecon/phidecon$exe" "$@" ;;
  python) run_python "$@" ;;
  smoke) smoke_test ;;
  test) full_test ;;
  *) usage ;;
esac
