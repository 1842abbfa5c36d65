#!/usr/bin/env bash
# Rehearses dist/gpu on the virtual GPU as a bare machine would run it: from another path, under Python 3.12 with only
# the packages that it lists. Run scripts/gpu-bundle.sh first.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
source "$root/scripts/packages.sh"
conda_folder "$root/build/python-3.12" python=3.12 pip
export PYTHON=$root/build/python-3.12/bin/python
"$PYTHON" -m pip install --quiet --no-compile --root-user-action ignore --requirement "$root/bench/gpu/requirements.txt"

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
cp -r "$root/dist/gpu" "moved bundle"

mkdir unpacked
tar --extract --file "moved bundle/bundle.tar.gz" --directory unpacked
if ldd unpacked/bin/phidecon{,_tests} unpacked/phidecon/*.so | grep '=>' | grep -v "=> $folder/" |
  grep -Ev 'lib(c|m|dl|rt|pthread|resolv|gcc_s|stdc\+\+)\.so'; then
  echo "The bundle takes the libraries above from the system." >&2
  exit 1
fi
if LD_LIBRARY_PATH=$root/build/virtual_gpu "moved bundle/run" check refused --only examples; then
  echo "Without --virtual, the bundle took the virtual GPU." >&2
  exit 1
fi

"$root/build/phidecon" simulate scene:cells,24x24 --psf disk:2 --peak 300 -o "own file.fits"
"moved bundle/run" check out --virtual --job "'own file.fits' --psf disk:2" >check.txt &
checking=$!
"moved bundle/run" measure out --virtual
"moved bundle/run" profile out --virtual
status=0
wait "$checking" || status=$?
cat check.txt
ls out/{check,measure,profile}.{json,log,md} out/check.png
exit "$status"
