// restore_labelled on raw arrays in the current folder, for test_front_ends.py. It prints the plan.
// Arguments: axes, info, srgb, spec, the shapes of image, quality, mask and psf, and the image's type.
#include <fstream>
#include <iostream>
#include <iterator>
#include <map>
#include <phidecon/phidecon.hpp>
#include <sstream>

int main(int /*count*/, char** words) try {
  using namespace phidecon;
  std::map<std::string, std::string> bytes;
  const auto array = [&](const std::string& role, const char* lengths, SampleType type = SampleType::kFloat64) {
    std::ifstream file(role, std::ios::binary);
    std::istringstream shape(lengths);
    bytes[role].assign(std::istreambuf_iterator<char>(file), {});
    return file ? ArrayView{bytes[role].data(), type, {std::istream_iterator<Index>(shape), {}}} : ArrayView();
  };
  const std::map<std::string, SampleType> types = {{"uint8", SampleType::kUint8},
                                                   {"uint16", SampleType::kUint16},
                                                   {"int64", SampleType::kInt64},
                                                   {"float64", SampleType::kFloat64}};
  const LabelledFrame frame = {.image = array("image", words[5], types.at(words[9])),
                               .axes = words[1],
                               .info = words[2],
                               .srgb = *words[3] == '1',
                               .quality = array("quality", words[6]),
                               .mask = array("mask", words[7])};
  std::vector<PsfArgument> psfs;
  if (*words[4] != '\0') psfs.emplace_back(std::string(words[4]));
  if (const ArrayView taps = array("psf", words[8]); taps.data != nullptr)
    psfs.emplace_back(ImageView(static_cast<const double*>(taps.data), {1, taps.shape[0], taps.shape[1]}));
  const LabelledResult result = restore_labelled(frame, psfs, {.device = "cpu"});
  std::ofstream("result", std::ios::binary)
      .write(reinterpret_cast<const char*>(result.pixels.data()), std::ssize(result.pixels) * Index{sizeof(float)});
  std::cout << result.summary.plan;
} catch (const std::exception& error) {
  std::cerr << error.what();
  return 1;
}
