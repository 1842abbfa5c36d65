# Sourced by cross.sh: builds the libraries that phidecon uses as static ones, from the source that Debian serves.

sources=$shared/sources

# apt, with a list of Debian's source packages that is ours alone.
source_apt() {
  apt-get -qq -o Dir::Etc::SourceList="$sources/apt/list" -o Dir::Etc::SourceParts=/dev/null \
    -o Dir::State::Lists="$sources/apt/lists" -o Dir::Cache="$sources/apt" -o Acquire::Retries=3 \
    -o APT::Sandbox::User="$(id -un)" "$@"
}

update_source_list() {
  mkdir -p "$sources/apt/lists/partial"
  echo "deb-src [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] http://deb.debian.org/debian trixie main" \
    >"$sources/apt/list"
  source_apt update
}

# Such as tiff_4.7.0-3+deb13u3. The part after the dash counts Debian's patches, which hold the security fixes.
current_version() {
  (cd "$sources/apt" && source_apt source --only-source --print-uris "$1") | sed -n 's/^[^ ]* \([^ ]*\)\.dsc .*/\1/p' | grep .
}

# fetch PACKAGE VERSION leaves its patched source in $sources/PACKAGE, or fails. apt checks each archive against
# Debian's signature.
fetch() {
  local folder=$sources/$1
  [[ ! -e $folder/.$2 ]] || return 0
  rm -rf "$folder"
  mkdir -p "$sources/archives"
  (cd "$sources/archives" && source_apt source --only-source --download-only "$1")
  dpkg-source -q --no-check --no-copy --extract "$sources/archives/$2.dsc" "$folder" >/dev/null
  # One of Debian's patches makes CFITSIO's Fortran wrappers need another package. Nothing here calls them.
  [[ $1 != cfitsio ]] || sed -i 's/f77_wrap[1-4]\.c//g' "$folder/CMakeLists.txt"
  touch "$folder/.$2"
}

# library PACKAGE LICENCE_FILES FOLDER CMAKE_ARGS... builds it, and again whenever Debian has a newer version.
library() {
  local package=$1 licences=$2 folder=$3 log=$work/libraries-build/$1.log version
  shift 3
  version=$(current_version "$package")
  ! grep -qsxF "Built from Debian's $version" "$prefix/licences/$package.txt" || return 0
  echo "Building $version for $platform" >&2
  fetch "$package" "$version"
  rm -rf "${log%.log}"
  mkdir -p "$work/libraries-build" "$prefix/licences"
  [[ $folder == /* ]] || folder=$sources/$package/$folder
  {
    cmake -S "$folder" -B "${log%.log}" -G Ninja --toolchain "$root/scripts/cross/toolchain.cmake" \
      -DCMAKE_BUILD_TYPE=Release -DCMAKE_{C,CXX}_FLAGS_RELEASE="-O2 -DNDEBUG" -DCMAKE_C_STANDARD=11 \
      -DCMAKE_INSTALL_PREFIX="$prefix" -DCMAKE_INSTALL_LIBDIR:PATH=lib -DCMAKE_POSITION_INDEPENDENT_CODE=ON \
      -DBUILD_SHARED_LIBS=OFF -DBUILD_TESTING=OFF "$@" && cmake --build "${log%.log}" --target install
  } >"$log" 2>&1 || {
    tail -30 "$log" >&2
    exit 1
  }
  (cd "$sources/$package" && echo "Built from Debian's $version" && echo && cat $licences) >"$log.licence"
  mv "$log.licence" "$prefix/licences/$package.txt"
}

require_libraries() {
  local package header_packages=(libcli11-dev libeigen3-dev libfast-float-dev libfmt-dev libstb-dev libutfcpp-dev nlohmann-json3-dev)
  require_packages debian-archive-keyring dpkg-dev "${header_packages[@]}"
  update_source_list
  library zlib LICENSE "$root/scripts/cross/small_libraries" -DZLIB="$sources/zlib"
  for package in "${header_packages[@]}"; do cp "/usr/share/doc/$package/copyright" "$prefix/licences/$package.txt"; done
  cp -ru /usr/include/{CLI,eigen3,fast_float,fmt,nlohmann,utf8cpp} "$prefix/include"
  library highway LICENSE . -DHWY_ENABLE_{CONTRIB,EXAMPLES,TESTS}=OFF
  cp -ru "$sources/highway/hwy/contrib" "$prefix/include/hwy" # its logarithm is all in a header
  library pugixml LICENSE.md .
  library libpng1.6 LICENSE . -DPNG_{SHARED,TESTS,TOOLS}=OFF
  library lcms2 LICENSE "$root/scripts/cross/lcms2" -DLCMS="$sources/lcms2"
  library cfitsio licenses/License.txt . -D{USE_CURL,TESTS,UTILS}=OFF -DUSE_PTHREADS=ON
  sed -i '/-lpthread/!s/^Libs.private:.*/& -lpthread/' "$prefix/lib/pkgconfig/cfitsio.pc"
  # The compressions of TIFF.
  library libdeflate COPYING . -DLIBDEFLATE_BUILD_{SHARED_LIB,GZIP}=OFF
  library libjpeg-turbo "LICENSE.md README.ijg" . -D{ENABLE_SHARED,WITH_SIMD,WITH_TURBOJPEG}=OFF
  library libzstd LICENSE build/cmake -DZSTD_{BUILD_SHARED,BUILD_PROGRAMS,LEGACY_SUPPORT,MULTITHREAD_SUPPORT}=OFF
  library xz-utils COPYING.0BSD . -DXZ_{NLS,DOC,TOOL_XZ,TOOL_XZDEC,TOOL_LZMADEC,TOOL_LZMAINFO}=OFF -DXZ_THREADS=no
  library libwebp COPYING . -DWEBP_{ENABLE_SIMD,USE_THREAD}=OFF \
    -DWEBP_BUILD_{ANIM_UTILS,CWEBP,DWEBP,GIF2WEBP,IMG2WEBP,VWEBP,WEBPINFO,LIBWEBPMUX,WEBPMUX,EXTRAS}=OFF
  library lerc "LICENSE NOTICE" .
  library tiff LICENSE.md . -Dtiff-{tools,tests,contrib,docs}=OFF -D{cxx,jbig,jpeg12}=OFF \
    -DCMAKE_C_FLAGS_RELEASE="-O2 -DNDEBUG -DLZMA_API_STATIC -DLERC_STATIC"
}

require_test_libraries() { library googletest LICENSE . -DCMAKE_CXX_FLAGS_RELEASE=-O0; }
