#include "src/io/text_matrix.hpp"
#include "src/io/tiff/description.hpp"
#include "tests/fuzz/targets.hpp"
#include "tests/helpers.hpp"

namespace phidecon {
namespace {

TEST(Parsers, AcceptTheirSamplesAndSurviveSeededDamage) {
  Random random(1);
  for (const FuzzTarget& target : fuzz_targets()) {
    for (const std::string& valid : target.valid_inputs) {
      EXPECT_NO_THROW(target.parse(valid)) << valid;
      for (int trial = 0; trial < 400; ++trial) {
        std::string text = valid;
        const auto place = [&] { return static_cast<std::size_t>(random.between(0, std::ssize(valid) - 1)); };
        text[place()] = valid[place()];
        text.insert(place(), trial % 3 == 0 ? "99999999999999999" : valid.substr(place(), 3));
        if (trial % 5 == 0) text.resize(place());
        EXPECT_NO_THROW(
            try { target.parse(text); } catch (const InputError& error) { EXPECT_STRNE(error.what(), ""); })
            << target.name << ": " << text;
      }
    }
  }
}

TEST(TextMatrix, ReadsWhatPeopleSave) {
  std::string utf16 = "\xff\xfe";
  for (const char c : std::string("1\t2.5\t3\r\n4\t5\t6\r\n")) utf16 += {c, '\0'};
  for (const std::string& text : std::vector<std::string>{
           "1 2.5 3\n4 5 6", "\uFEFF1,2.5,3\r\n4,5,6\r\n\r\n", "1;2,5;3\n4;5;6\n", "1\t2,5\t3\r4\t5\t6\r", utf16,
           "# made by hand\n  1.0e0   25D-1 +3\n\n4 5 6 # the last\n",
           "sep=,\n\"1\",\"2,5\",\"3\",\n\"4\",\"5\",\"6\",\n,,,\n", "1, 2.5, 3\n4, 5, 6\n",
           "My PSF\nC1,C2,C3\n1,2.5,3\n4,5,6\n", ",0,1,2\n0,1,2.5,3\n1,4,5,6\n",
           "\"V1\" \"V2\" \"V3\"\n\"1\" 1 2.5 3\n\"2\" 4 5 6\n", "a,1,2.5,3\nb,4,5,6\n", "[[1, 2.5, 3],\n [4, 5, 6]]",
           "[1 2.5 3; 4 5 6]"}) {
    const Image<double> values = parse_text_matrix(text).values;
    EXPECT_EQ(values.shape(), (Shape{1, 2, 3})) << text;
    EXPECT_THAT(std::vector(values.begin(), values.end()), testing::ElementsAre(1, 2.5, 3, 4, 5, 6)) << text;
  }
  EXPECT_EQ(parse_text_matrix("0,1,2\n1,2,1\n2,4,2\n1,2,1\n").values.shape(), (Shape{1, 3, 3}));
  EXPECT_EQ(parse_text_matrix("0,1,2\n1,2,3\n2,3,4\n").values.shape(), (Shape{1, 3, 3}));
}

TEST(TextMatrix, NamesTheLineThatItWouldHaveToGuess) {
  EXPECT_INPUT_ERROR(parse_text_matrix("1,2,3\n4,5\n7,8,9"), "line 2 has 2 numbers, but line 1 has 3");
  EXPECT_INPUT_ERROR(parse_text_matrix("1,2,3\n4,5,6\n7,#N/A,9"), "line 3 has '#N/A'");
  EXPECT_INPUT_ERROR(parse_text_matrix("1,2,3\n4,,6\n7,8,9"), "line 2 has an empty cell");
  EXPECT_INPUT_ERROR(parse_text_matrix("#DIV/0!,2,3\n4,5,6\n7,8,9"), "line 1 has '#DIV/0!'");
  EXPECT_INPUT_ERROR(parse_text_matrix("NA,NA,3\n4,5,6\n7,8,9"), "line 1 has 'NA'");
  EXPECT_INPUT_ERROR(parse_text_matrix("hello\n"), "no row of numbers");
}

TEST(TiffDescriptions, OmePlanesMayBeInAnyOrderButNotMissing) {
  const auto parse = [](const std::string& runs) {
    return parse_ome_description(R"(<OME><Image><Pixels DimensionOrder="XYCZT" SizeC="2" SizeZ="2" SizeT="1">)" + runs +
                                     "</Pixels></Image></OME>",
                                 {.page_count = 4});
  };
  const PageArrangement arrangement =
      parse(R"(<TiffData FirstZ="1" IFD="0" PlaneCount="2"/><TiffData IFD="3"/><TiffData FirstC="1" IFD="2"/>)")
          .value();
  EXPECT_EQ(arrangement.axes, "TZC");
  EXPECT_THAT(arrangement.pages, testing::ElementsAre(3, 2, 0, 1));
  EXPECT_INPUT_ERROR(parse(R"(<TiffData IFD="0"/>)"), "without a page");
  EXPECT_INPUT_ERROR(parse("<TiffData><UUID>a</UUID></TiffData><TiffData><UUID>b</UUID></TiffData>"), "several files");
}

TEST(TiffDescriptions, ImageJDepthMayHaveItsOwnUnit) {
  EXPECT_DOUBLE_EQ(
      parse_imagej_description("ImageJ=1\nunit=micron\nzunit=nm\nspacing=300", 1).value().metadata.pixel_size.z, 0.3);
  EXPECT_INPUT_ERROR(parse_imagej_description("ImageJ=1\nimages=5\nchannels=2\nslices=3", 1), "its axes need 6");
}

}  // namespace
}  // namespace phidecon
