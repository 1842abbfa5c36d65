#include "src/data/axis_labels.hpp"

#include <algorithm>
#include <phidecon/error.hpp>

#include "src/support/text.hpp"

namespace phidecon {
namespace {

// Letters, each with the size after it, or 0.
struct Labels {
  std::string letters;
  std::vector<Index> sizes;
};

Labels parse_labels(std::string_view text) {
  Labels labels;
  for (const char c : text) {
    if (c == '=' || c == ',' || c == ' ') continue;
    if (c < '0' || c > '9' || labels.sizes.empty()) {
      labels.letters += c;
      labels.sizes.push_back(0);
      continue;
    }
    labels.sizes.back() = std::min(10 * labels.sizes.back() + (c - '0'), kMostSamples);
    if (labels.sizes.back() == 0) throw InputError("the axes '" + printable(text) + "' have a size of 0");
  }
  return labels;
}

// The axes before the first of Y and X are cut anew. One of them may lack its size, and takes what is left.
std::vector<Index> split_shape(const ImageInfo& info, const Labels& labels, std::string_view text) {
  const auto refusal = [&] {
    return InputError("the axes '" + printable(text) + "' do not divide its " + info.describe() +
                      "; give sizes to all the axes before Y, or all but one, as in Z8C2YX or ZC2YX");
  };
  const auto stored_rank = static_cast<Index>(info.axes.find_first_of("YX"));
  const auto rank = static_cast<Index>(std::min(lower_case(labels.letters).find_first_of("yx"), labels.sizes.size()));
  Index left = checked_count({info.shape.begin(), info.shape.begin() + stored_rank});
  std::vector<Index> shape(labels.sizes.begin(), labels.sizes.begin() + rank);
  for (const Index size : shape) {
    if (size > 0 && left % size != 0) throw refusal();
    left /= std::max<Index>(size, 1);
  }
  const Index unsized = std::ranges::count(shape, 0);
  if (unsized > 1 || (unsized == 0 && left > 1)) throw refusal();
  std::ranges::replace(shape, Index{0}, left);
  shape.insert(shape.end(), info.shape.begin() + stored_rank, info.shape.end());
  const auto agrees = [](Index given, Index size) { return given == 0 || given == size; };
  if (!std::ranges::equal(labels.sizes, shape, agrees)) throw refusal();
  return shape;
}

}  // namespace

void relabel_axes(ImageInfo& info, std::string_view text) {
  const Labels labels = parse_labels(text);
  const bool has_sizes = std::ranges::any_of(labels.sizes, [](Index size) { return size > 0; });
  const std::vector<Index> shape = has_sizes ? split_shape(info, labels, text) : info.shape;
  const std::string axes = checked_axes(labels.letters, shape);
  const auto from_end = [](const std::string& all, char axis) {
    return all.find(axis) == std::string::npos ? 0 : all.size() - all.find(axis);
  };
  const auto is_moved = [&](char axis) { return from_end(axes, axis) != from_end(info.axes, axis); };
  if ((info.format != "NPY" || shape != info.shape) && (is_moved('Y') || is_moved('X'))) {
    throw InputError("the axes '" + axes + "' must keep Y and X where its " + info.describe() + " has them");
  }
  if (is_moved('S')) info.metadata.has_alpha = false;
  if (axes != info.axes || shape != info.shape) info.metadata.plane_records.clear();
  info.axes = axes;
  info.shape = shape;
  for (std::vector<std::string>* messages : {&info.notes, &info.warnings}) {
    std::erase_if(*messages, [](const std::string& message) { return message.find("--axes") != std::string::npos; });
  }
}

PlaneIndex stored_plane(const ImageInfo& stored, const ImageInfo& relabelled, const PlaneIndex& plane) {
  Index number = relabelled.plane_number(plane, relabelled.axes);
  PlaneIndex position;
  for (auto axis = stored.axes.rbegin(); axis != stored.axes.rend(); ++axis) {
    if (*axis == 'Y' || *axis == 'X') continue;
    position.*PlaneIndex::along(*axis) = number % stored.extent(*axis);
    number /= stored.extent(*axis);
  }
  return position;
}

}  // namespace phidecon
