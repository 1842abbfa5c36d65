#include "src/run/result_store.hpp"

#include <algorithm>
#include <vector>

#include "kernels/samples.hpp"
#include "src/data/frame_buffers.hpp"

namespace phidecon {

void read_blended(ResultStore& store, const TileGrid& grid, Index volume, Index z, const Rectangle& region,
                  double* values) {
  if (!grid.blends()) return store.read(volume, z, region, values);
  std::fill_n(values, region.height * region.width, 0.0);
  for (Index tile = 0; tile < grid.count(); ++tile) {
    const auto [origin, shape] = grid.kept(tile);
    const Index top = std::max(region.y, origin[1]);
    const Index left = std::max(region.x, origin[2]);
    const Index height = std::min(region.y + region.height, origin[1] + shape.height) - top;
    const Index width = std::min(region.x + region.width, origin[2] + shape.width) - left;
    if (z < origin[0] || z >= origin[0] + shape.depth || height <= 0 || width <= 0) continue;
    const Offset place = grid.place_in_store(tile);
    Image<double> part({1, height, width});
    store.read(volume, place[0] + z - origin[0],
               {place[1] + top - origin[1], place[2] + left - origin[2], height, width}, part.data());
    std::vector<double> shares(static_cast<std::size_t>(width));
    for (Index x = 0; x < width; ++x) shares[x] = grid.share(tile, 0, z) * grid.share(tile, 2, left + x);
    for (Index y = 0; y < height; ++y) {
      const double of_row = grid.share(tile, 1, top + y);
      double* row = values + (top - region.y + y) * region.width + left - region.x;
      for (Index x = 0; x < width; ++x) row[x] += of_row * shares[x] * part(0, y, x);
    }
  }
}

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
