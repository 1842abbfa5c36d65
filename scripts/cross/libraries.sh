# Sourced by cross.sh: builds the libraries that phidecon uses as static ones, from the source that Debian serves.

sources=$shared/sources

# apt, with a list of Debian's source packages that is ours alone.
source_apt() {
  local state=$sources/apt-$1
  shift
  apt-get -qq -o Dir::Etc::SourceList="$state/list" -o Dir::Etc::SourceParts=/dev/null \
    -o Dir::State::Lists="$state/lists" -o Dir::Cache="$state" "$@"
}

# fetch SUITE PACKAGE leaves its source in $sources/PACKAGE. apt checks each archive against Debian's signature.
fetch() {
  local suite=$1 package=$2 folder=$sources/$2 url name sum
  [[ ! -e $folder/.origin ]] || return 0
  if [[ ! -e $sources/apt-$suite/.complete ]]; then
    mkdir -p "$sources/apt-$suite/lists/partial"
    echo "deb-src [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] http://deb.debian.org/debian $suite main" \
      >"$sources/apt-$suite/list"
    source_apt "$suite" update
    touch "$sources/apt-$suite/.complete"
  fi
  rm -rf "$folder"
  mkdir -p "$folder/.archives"
  while read -r url name _ sum; do
    [[ $name == *.orig.tar.?? || $name == *.orig.tar.bz2 || $name == *.debian.tar.xz ]] || continue
    /usr/lib/apt/apt-helper -qq download-file "${url//\'/}" "$folder/.archives/$name" "$sum" >/dev/null 2>&1 ||
      echo "warning: could not fetch $name" >&2
  done < <(source_apt "$suite" source --only-source --print-uris "$package")
  tar --extract --strip-components=1 --directory "$folder" --file "$folder"/.archives/*.orig.*
  # Debian's patches hold the security fixes since the release.
  if [[ -e $(echo "$folder"/.archives/*.debian.*) ]]; then
    tar --extract --directory "$folder" --file "$folder"/.archives/*.debian.*
    for name in $(grep -s '^[^#]' "$folder/debian/patches/series"); do
      patch --silent --strip=1 --directory "$folder" --input "debian/patches/$name"
    done
  fi
  (cd "$folder/.archives" && echo *) >"$folder/.origin"
}

# library SUITE PACKAGE LICENCE_FILES FOLDER CMAKE_ARGS...
library() {
  local package=$2 licences=$3 folder=$4 log=$work/libraries-build/$2.log
  [[ ! -e $prefix/licences/$package.txt ]] || return 0
  echo "Building $package for $platform" >&2
  fetch "$1" "$package"
  shift 4
  mkdir -p "$work/libraries-build" "$prefix/licences"
  [[ $folder == /* ]] || folder=$sources/$package/$folder
  {
    cmake --fresh -S "$folder" -B "${log%.log}" -G Ninja --toolchain "$root/scripts/cross/toolchain.cmake" \
      -DCMAKE_BUILD_TYPE=Release -DCMAKE_{C,CXX}_FLAGS_RELEASE="-O2 -DNDEBUG" -DCMAKE_C_STANDARD=11 \
      -DCMAKE_INSTALL_PREFIX="$prefix" -DCMAKE_INSTALL_LIBDIR:PATH=lib -DCMAKE_POSITION_INDEPENDENT_CODE=ON \
      -DBUILD_SHARED_LIBS=OFF -DBUILD_TESTING=OFF "$@" && cmake --build "${log%.log}" --target install
  } >"$log" 2>&1 || {
    tail -30 "$log" >&2
    exit 1
  }
  (cd "$sources/$package" && echo "Built from Debian's $(<.origin)" && echo && cat $licences) >"$log.licence"
  mv "$log.licence" "$prefix/licences/$package.txt"
}

require_libraries() {
  require_packages debian-archive-keyring libcli11-dev libstb-dev nlohmann-json3-dev patch
  library trixie zlib LICENSE "$root/scripts/cross/small_libraries" -DZLIB="$sources/zlib"
  cp /usr/share/doc/libcli11-dev/copyright "$prefix/licences/cli11.txt"
  cp /usr/share/doc/libstb-dev/copyright "$prefix/licences/stb.txt"
  cp /usr/share/doc/nlohmann-json3-dev/copyright "$prefix/licences/nlohmann-json.txt"
  library trixie highway LICENSE . -DHWY_ENABLE_{CONTRIB,EXAMPLES,TESTS}=OFF
  cp -ru "$sources/highway/hwy/contrib" "$prefix/include/hwy" # its logarithm is all in a header
  library trixie pugixml LICENSE.md .
  library trixie libpng1.6 LICENSE . -DPNG_{SHARED,TESTS,TOOLS}=OFF
  library bookworm cfitsio License.txt . -DUSE_CURL=OFF -DUSE_PTHREADS=ON
  sed -i '/-lpthread/!s/^Libs.private:.*/& -lpthread/' "$prefix/lib/pkgconfig/cfitsio.pc"
  # The compressions of TIFF.
  library trixie libdeflate COPYING . -DLIBDEFLATE_BUILD_{SHARED_LIB,GZIP}=OFF
  library trixie libjpeg-turbo "LICENSE.md README.ijg" . -D{ENABLE_SHARED,WITH_SIMD,WITH_TURBOJPEG}=OFF
  library trixie libzstd LICENSE build/cmake -DZSTD_{BUILD_SHARED,BUILD_PROGRAMS,LEGACY_SUPPORT,MULTITHREAD_SUPPORT}=OFF
  library trixie xz-utils COPYING.0BSD . -DXZ_{NLS,DOC,TOOL_XZ,TOOL_XZDEC,TOOL_LZMADEC,TOOL_LZMAINFO}=OFF -DXZ_THREADS=no
  library trixie libwebp COPYING . -DWEBP_{ENABLE_SIMD,USE_THREAD}=OFF \
    -DWEBP_BUILD_{ANIM_UTILS,CWEBP,DWEBP,GIF2WEBP,IMG2WEBP,VWEBP,WEBPINFO,LIBWEBPMUX,WEBPMUX,EXTRAS}=OFF
  library trixie lerc "LICENSE NOTICE" .
  library trixie tiff LICENSE.md . -Dtiff-{tools,tests,contrib,docs}=OFF -D{cxx,jbig,jpeg12}=OFF \
    -DCMAKE_C_FLAGS_RELEASE="-O2 -DNDEBUG -DLZMA_API_STATIC -DLERC_STATIC"
}

require_test_libraries() { library trixie googletest LICENSE . -DCMAKE_CXX_FLAGS_RELEASE=-O0; }
