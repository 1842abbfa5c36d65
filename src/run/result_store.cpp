#include "src/run/result_store.hpp"

#include "kernels/samples.hpp"
#include "src/data/frame_buffers.hpp"

namespace phidecon {

MemoryStore::MemoryStore(const Shape& shape, Index volumes, Precision precision, bool is_in_place)
    : is_in_place_(is_in_place),
      depth_(shape.depth),
      memory_(volumes * shape.count() * bytes_in(precision)),
      all_(packed_view(memory_.data(), {volumes * shape.depth, shape.height, shape.width}, precision)) {}

MutableImageView MemoryStore::place_for(Index volume, const Box& box) {
  return is_in_place_ ? view_of(volume, box) : MutableImageView();
}

void MemoryStore::store(Index volume, const Offset& origin, const ImageView& pixels) {
  if (!is_in_place_) copy_pixels(pixels, view_of(volume, {origin, pixels.shape}));
}

MutableImageView MemoryStore::view_of(Index volume, const Box& box) const {
  return all_.crop({{volume * depth_ + box.origin[0], box.origin[1], box.origin[2]}, box.shape});
}

void MemoryStore::read(Index volume, Index z, const Rectangle& region, double* values) {
  const Shape shape = {1, region.height, region.width};
  copy_pixels(view_of(volume, {{z, region.y, region.x}, shape}), {values, shape});
}

}  // namespace phidecon
