#include "tests/fuzz/targets.hpp"

#include <stdexcept>

#include "src/imaging/psf_spec.hpp"
#include "src/io/exif.hpp"
#include "src/io/npy_header.hpp"
#include "src/io/text_matrix.hpp"
#include "src/io/tiff_description.hpp"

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
  for (const Index page : arrangement->pages) expect(page >= 0 && page < kPages);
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
       [](std::string_view text) { check(parse_ome_description(text, samples_for(text), kPages)); },
       {R"(<OME><Image><Pixels DimensionOrder="XYZCT" SizeZ="2" SizeC="2" SizeT="1" PhysicalSizeX="65" )"
        R"(PhysicalSizeXUnit="nm"><Channel Name="a"/><TiffData IFD="2" FirstC="1" PlaneCount="2"><UUID>u</UUID>)"
        R"(</TiffData><TiffData IFD="0" PlaneCount="2"/></Pixels></Image></OME>)"}},
      {"json",
       [](std::string_view text) {
         check(parse_json_description(text, {5, 7, samples_for(text)}));
       },
       {R"({"shape": [2, 1, 6, 5, 7], "axes": "TCZYX"})"}},
      {"exif",
       [](std::string_view text) { expect(exif_orientation(text) >= 1 && exif_orientation(text) <= 8); },
       {"MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0"s}}};
  return targets;
}

}  // namespace phidecon
