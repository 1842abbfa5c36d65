// Between Python's arrays and the library's views.
#pragma once

#include <phidecon/labelled.hpp>
#include <phidecon/solver.hpp>

#include "python/native/bindings.hpp"
#include "src/data/sources.hpp"

namespace phidecon {

using Arrays = std::array<std::optional<Array>, kRoles.size()>;  // the image and its companions, in that order

// Of YX or ZYX.
ImageView view_of(const std::optional<Array>& array);
Frame frame_of(const Arrays& arrays);
// Of any axes, in host memory.
ArrayView array_view_of(const std::optional<Array>& array);
// The GPU that any of them is on. It becomes the options' device, unless they name one.
std::optional<int> take_gpu_of(const Arrays& arrays, Options& options);

// Packed float or double values, on a GPU or the host, that become an array.
class NewArray {
 public:
  NewArray(const std::vector<Index>& shape, Precision precision, std::optional<int> gpu = {});
  static nanobind::object of(const Image<double>& image);

  // With all but the last two axes as one.
  const MutableImageView& view() const { return view_; }
  // With the GIL.
  nanobind::object object() const;

 private:
  std::vector<std::size_t> lengths_;
  std::optional<int> gpu_;
  std::shared_ptr<void> memory_;
  MutableImageView view_;
};

}  // namespace phidecon
