#include "src/pipeline/result_store.hpp"

#include "kernels/samples.hpp"
#include "src/pipeline/frame_buffers.hpp"

namespace phidecon {

MemoryStore::MemoryStore(const Shape& shape, Index volumes, Precision precision)
    : depth_(shape.depth),
      memory_(volumes * shape.count() * bytes_in(precision)),
      all_(packed_view(memory_.data(), {volumes * shape.depth, shape.height, shape.width}, precision)) {}

MutableImageView MemoryStore::place_for(Index volume, const Box& box) {
  return all_.crop({{volume * depth_ + box.origin[0], box.origin[1], box.origin[2]}, box.shape});
}

void MemoryStore::read(Index volume, Index z, const Rectangle& region, double* values) {
  const Shape shape = {1, region.height, region.width};
  copy_pixels(place_for(volume, {{z, region.y, region.x}, shape}), {values, shape});
}

}  // namespace phidecon
