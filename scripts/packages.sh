# Sourced by the other scripts. require_packages NAME... installs those that are missing, or lists them.

require_packages() {
  if ! command -v apt-get >/dev/null; then
    echo "There is no apt here. The build needs the equivalents of these Debian packages: $*" >&2
    return
  fi
  local name missing=() as_root=()
  for name in "$@"; do
    [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$name" 2>/dev/null) == installed ]] || missing+=("$name")
  done
  ((${#missing[@]} > 0)) || return 0
  echo "Installing ${missing[*]}" >&2
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

require_build_packages() {
  require_packages build-essential cmake ninja-build pkg-config libcfitsio-dev libcli11-dev libeigen3-dev \
    libfast-float-dev libfmt-dev libhwy-dev libjpeg-dev liblcms2-dev libpng-dev libpugixml-dev libstb-dev libtiff-dev libutfcpp-dev \
    nlohmann-json3-dev zlib1g-dev
}

# Makes build/venv, and installs a requirements file in it.
require_python_packages() {
  require_packages python3 python3-dev python3-venv
  [[ -x build/venv/bin/pip ]] || python3 -m venv build/venv
  build/venv/bin/pip install --quiet --no-compile --requirement "$1"
}

# conda_folder FOLDER ARGS...
conda_folder() {
  local folder=$1
  shift
  [[ ! -e $folder/.complete ]] || return 0
  if ! command -v micromamba >/dev/null; then
    echo "This needs micromamba on the PATH, for conda-forge's compilers and Pythons: see mamba.readthedocs.io" >&2
    exit 1
  fi
  rm -rf "$folder"
  micromamba create --quiet --yes --override-channels --channel conda-forge --prefix "$folder" "$@" >&2
  touch "$folder/.complete"
}
