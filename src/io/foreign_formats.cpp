#include "src/io/foreign_formats.hpp"

#include <algorithm>
#include <array>
#include <phidecon/error.hpp>

#include "src/support/text.hpp"

namespace phidecon {
namespace {

using namespace std::string_view_literals;

struct Signature {
  std::string_view name;
  std::size_t offset;
  std::string_view magic;
  std::string_view remedy;
};

constexpr std::string_view kBioFormats =
    "export it as OME-TIFF, with its own software, Fiji's Bio-Formats or `bfconvert IN out.ome.tif`";
constexpr std::string_view kWheel =
    "use the phidecon command of the Python package, installed with its extra as phidecon[formats], or export it as "
    "OME-TIFF";
constexpr std::string_view kCameraRaw = "a camera raw";
constexpr std::string_view kDevelop = "develop it to a linear 16-bit TIFF first, as `dcraw -4 -T` does";
constexpr std::string_view kResave = "save it as TIFF or PNG";

constexpr std::array<Signature, 23> kSignatures = {{
    {"a Zeiss CZI", 0, "ZISRAWFILE", kWheel},
    {"a Nikon ND2", 0, "\xda\xce\xbe\x0a", kWheel},
    {"a Leica LIF", 0, "\x70\0\0\0"sv, kWheel},
    {"a DeltaVision DV", 96, "\xa0\xc0", kWheel},
    {"a DeltaVision DV", 96, "\xc0\xa0", kWheel},
    {"an MRC", 208, "MAP ", kWheel},
    {"an Olympus OIR", 0, "OLYMPUSRAWFORMAT", kBioFormats},
    {"an Imaris IMS or other HDF5", 0, "\x89HDF\r\n", kWheel},
    {"a DICOM", 128, "DICM", kBioFormats},
    {"a PixInsight XISF", 0, "XISF0100", "save it as FITS or TIFF in PixInsight or Siril"},
    {kCameraRaw, 6, "\0\0CR\x02"sv, kDevelop},
    {kCameraRaw, 4, "ftypcrx ", kDevelop},
    {kCameraRaw, 6, "HEAPCCDR", kDevelop},
    {kCameraRaw, 0, "FUJIFILMCCD-RAW", kDevelop},
    {kCameraRaw, 0, "IIRO", kDevelop},
    {kCameraRaw, 0, "IIRS", kDevelop},
    {kCameraRaw, 0, "MMOR", kDevelop},
    {kCameraRaw, 0, "IIU\0"sv, kDevelop},
    {"a HEIF, AVIF or video", 4, "ftyp", kResave},
    {"a JPEG 2000 or early Nikon ND2", 4, "jP  \r\n", kWheel},
    {"a WebP", 8, "WEBP", kResave},
    {"a GIF", 0, "GIF8", kResave},
    {"a ZIP or NumPy NPZ", 0, "PK\x03\x04", "unpack it first"},
}};

[[noreturn]] void refuse(std::string_view name, std::string_view remedy) {
  throw InputError("it is " + std::string(name) + " file, which this program does not read; " + std::string(remedy));
}

}  // namespace

void refuse_camera_raw() { refuse(kCameraRaw, kDevelop); }

void refuse_foreign_file(std::string_view head, const std::filesystem::path& name) {
  // These can be TIFF within, where pixels may look like any magic number; their first directory is a preview.
  const bool is_tiff = head.starts_with("II*\0"sv) || head.starts_with("MM\0*"sv) || head.starts_with("II+\0"sv) ||
                       head.starts_with("MM\0+"sv);
  const std::string suffix = lower_case(name.extension().string());
  if (is_tiff && suffix == ".ims") refuse("an Imaris IMS", kBioFormats);
  for (const std::string_view raw : {".cr2", ".nef", ".nrw", ".arw", ".pef", ".srw", ".3fr", ".iiq"}) {
    if (is_tiff && suffix == raw) refuse_camera_raw();
  }
  for (const Signature& signature : kSignatures) {
    if (is_tiff && signature.name != kCameraRaw) continue;
    if (head.substr(std::min(signature.offset, head.size())).starts_with(signature.magic)) {
      refuse(signature.name, signature.remedy);
    }
  }
}

bool is_zarr_store(const std::filesystem::path& folder) {
  std::error_code ignored;
  return std::ranges::any_of(std::array{".zarray", ".zgroup", ".zattrs", "zarr.json"},
                             [&](const char* name) { return std::filesystem::exists(folder / name, ignored); });
}

void refuse_zarr() {
  throw InputError("it is a Zarr store, which this program has no code for; " + std::string(kWheel));
}

}  // namespace phidecon
