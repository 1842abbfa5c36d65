# Sourced by the benchmark scripts: builds the program and the benchmarks, and leaves the checkout's path in $root.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
(
  cd "$root"
  source scripts/packages.sh
  require_packages libbenchmark-dev libgmock-dev libgtest-dev
  require_python_packages bench/requirements.txt
  scripts/build.sh -DPHIDECON_TESTS=ON -DPython_EXECUTABLE="$root/build/venv/bin/python"
) >&2
