#include "tests/fuzz/targets.hpp"

#include <zlib.h>

#include <stdexcept>

#include "src/data/axis_labels.hpp"
#include "src/data/fits_cards.hpp"
#include "src/io/exif.hpp"
#include "src/io/fits/inheritance.hpp"
#include "src/io/npy_header.hpp"
#include "src/io/picture_structure.hpp"
#include "src/io/text_matrix.hpp"
#include "src/io/tiff/description.hpp"
#include "src/io/tiff/makers.hpp"
#include "src/model/psf/spec.hpp"

namespace phidecon {
namespace {

using namespace std::string_literals;

constexpr Index kPages = 12;

void expect(bool holds) {
  if (!holds) throw std::logic_error("a parser returned something that its caller cannot use");
}

void check(const std::optional<PageArrangement>& arrangement) {
  if (!arrangement) return;
  expect(arrangement->axes.size() == arrangement->shape.size());
  const Index planes = checked_count(arrangement->shape);
  expect(arrangement->pages.empty() || std::ssize(arrangement->pages) == planes);
  for (std::size_t plane = 0; plane < arrangement->pages.size(); ++plane) {
    const Index file = arrangement->file_of_plane.empty() ? -1 : arrangement->file_of_plane.at(plane);
    expect(file < std::ssize(arrangement->files));
    expect(arrangement->pages[plane] >= 0 && (file >= 0 || arrangement->pages[plane] < kPages));
  }
}

std::string little_endian(std::initializer_list<std::uint32_t> words) {
  std::string bytes;
  for (const std::uint32_t word : words) {
    for (unsigned shift = 0; shift < 32; shift += 8) bytes += static_cast<char>(word >> shift);
  }
  return bytes;
}

// A directory of entries (tag + 65536 type, count, offset), with data from offset 128.
std::string tiff_with(std::initializer_list<std::uint32_t> entries, const std::string& data) {
  std::string bytes = "II*\0\x08\0\0\0"s + static_cast<char>(entries.size() / 3) + '\0' + little_endian(entries);
  bytes.resize(128);
  return bytes + data;
}

void parse_makers_tags(std::string_view text) {
  const TiffStructure tiff(ByteReader::over(text));
  uninterpreted_tags(tiff, text);
  check(parse_metamorph_tags(tiff));
  lsm_patches(tiff);
  check(parse_lsm_tags(tiff, 0));
}

void split_axes(std::string_view text) {
  const ImageInfo stored = {"TIFF", "TZYXS", {2, 6, 5, 7, 3}};
  ImageInfo info = stored;
  relabel_axes(info, text);
  expect(info.count() == stored.count() && info.extent('Y') == 5);
  const PlaneIndex last = stored_plane(stored, info, planes_along(info, "TCZS").back());
  expect(last.t == 1 && last.z == 5 && last.s == 2);
}

// The text is one chunk, with the checksum that it needs to be looked at.
void inspect_png_chunk(std::string_view text) {
  std::string file(8, ' ');
  for (const std::string& chunk : {"" + std::string(text) + (text.size() < 4 ? "    " : ""), "IEND"s}) {
    std::string length = little_endian({static_cast<std::uint32_t>(chunk.size() - 4)});
    std::string sum = little_endian(
        {static_cast<std::uint32_t>(crc32_z(0, reinterpret_cast<const Bytef*>(chunk.data()), chunk.size()))});
    file += std::string(length.rbegin(), length.rend()) + chunk + std::string(sum.rbegin(), sum.rend());
  }
  inspect_png(file);
}

void inherit_cards(std::string_view text) {
  std::array<Cards, 2> headers;
  for (std::size_t i = 0; const std::string_view line : split(text, '\n')) headers[i++ % 2].push_back(as_card(line));
  wcs_extension_names(with_inherited(headers[0], headers[1], text.size() % 2 == 0));
}

Index samples_for(std::string_view text) { return text.size() % 4 == 0 ? 3 : 1; }

}  // namespace

const std::vector<FuzzTarget>& fuzz_targets() {
  static const std::vector<FuzzTarget> targets = {
      {"npy",
       [](std::string_view text) { checked_count(parse_npy_header(text).shape); },
       {"{'descr': '<f4', 'fortran_order': False, 'shape': (3, 4L), }"}},
      {"text",
       [](std::string_view text) { expect(parse_text_matrix(text).values.shape().count() > 0); },
       {"# psf\n1 2\n3 4e-1\n", ",0,1\r\n0,1,2\r\n1,3,4", "sep=;\n\"a\";1,5;2\n\"b\";3;4;\n", "[[1, 2], [3, 4]]",
        "\xff\xfe"
        "1\0\t\0"
        "2\0"s}},
      {"spec",
       [](std::string_view text) { parse_psf_spec(text); },
       {"gaussian:1.5,2", "motion:9,30", "widefield:na=1.4,wavelength=500,index=1.5,dxy=65,dz=200,size=31"}},
      {"imagej",
       [](std::string_view text) { check(parse_imagej_description(text, samples_for(text))); },
       {"ImageJ=1.53\nimages=12\nchannels=2\nslices=3\nframes=2\nunit=um\nzunit=nm\nspacing=300\ntunit=ms\nfinterval="
        "5\n"}},
      {"ome",
       [](std::string_view text) {
         find_ome_companion(text);
         check(parse_ome_description(text, {"a.tif", "", kPages, samples_for(text)}));
       },
       {R"(<OME><Image><Pixels DimensionOrder="XYZCT" SizeZ="2" SizeC="2" SizeT="1" PhysicalSizeX="65" )"
        R"(PhysicalSizeXUnit="nm"><Channel Name="a"/><TiffData IFD="2" FirstC="1" PlaneCount="2"><UUID>u</UUID>)"
        R"(</TiffData><TiffData IFD="0" PlaneCount="2"/></Pixels></Image></OME>)",
        R"(<OME UUID="a"><Image><Pixels DimensionOrder="XYZCT" SizeZ="2" SizeC="1" SizeT="1"><TiffData IFD="0"><UUID>a)"
        R"(</UUID></TiffData><TiffData FirstZ="1" IFD="0"><UUID FileName="b">b</UUID></TiffData></Pixels></Image>)"
        R"(<BinaryOnly MetadataFile="c"/></OME>)"}},
      {"makers",
       parse_makers_tags,
       {tiff_with({33628 + (4 << 16), 4, 176, 33629 + (5 << 16), 2, 128},
                  little_endian({3, 10, 1, 0, 1, 0, 3, 10, 1, 9, 1, 9, 3, 1, 4, 128, 5, 128, 6, 208, 3, 0x6d75})),
        tiff_with({258 + (3 << 16), 2, 128, 259 + (3 << 16), 1, 5, 273 + (4 << 16), 1, 130, 279 + (4 << 16), 1, 9,
                   34412 + (1 << 16), 300, 128},
                  little_endian({0, 300, 4, 4, 3, 2, 2}) + std::string(280, '\0'))}},
      {"scanimage",
       [](std::string_view text) { check(parse_scanimage_header(text, kPages)); },
       {"SI.hChannels.channelSave = [1;2]\nSI.a.numSlices = 2\nSI.a.framesPerSlice = 1\nSI.a.numDiscardFlybackFrames = "
        "1\nSI.a.stackZStepSize = 2"}},
      {"axes", split_axes, {"Z4CYXS", "T=2,C=3,Z=2,YXS", "czyxs"}},
      {"png", inspect_png_chunk, {"pHYs\0\0\1\0\0\0\1\0\1"s, "iCCPa\0\0\x78\x9c\x4b\x04\0\0\x62\0\x62"s}},
      {"jpeg",
       [](std::string_view text) { inspect_jpeg(text); },
       {"\xff\xd8\xff\xe0\0\x10JFIF\0\1\1\1\1\x2c\1\x2c\0\0\xff\xe2\0\x12ICC_PROFILE\0\1\1zz\xff\xd9"s}},
      {"cards", inherit_cards, {"CDELT1  = 1\nCD1_1   = 2\nPS1_0   = 'WCS-TAB'\nHIERARCH A B = 1\nD2IMDIS1= 'Lookup'"}},
      {"json",
       [](std::string_view text) {
         check(parse_json_description(text, {5, 7, samples_for(text)}));
       },
       {R"({"shape": [2, 1, 6, 5, 7], "axes": "TCZYX"})"}},
      {"exif",
       [](std::string_view text) {
         const Exif exif = parse_exif(ByteReader::over(text));
         expect(exif.orientation >= 1 && exif.orientation <= 8);
         expect(parse_exif(ByteReader::over(exif_of({.exif = exif.fields}))).fields.size() == exif.fields.size());
       },
       {"MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0"s}}};
  return targets;
}

}  // namespace phidecon
