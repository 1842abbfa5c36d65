// Where solved parts wait until the output is written.
#pragma once

#include "kernels/cpu/buffer.hpp"
#include "src/data/image_source.hpp"
#include "src/problem/outcome.hpp"
#include "src/run/tile_grid.hpp"

namespace phidecon {

// Holds packed volumes, one after another. Different parts may be stored from different threads at once.
class ResultStore {
 public:
  virtual ~ResultStore() = default;

  // Memory in which a part can be solved in place, if there is any.
  virtual MutableImageView place_for(Index volume, const Box& box) = 0;
  virtual void store(Index volume, const Offset& origin, const ImageView& pixels) = 0;
  // Once all of a part's pixels are stored.
  virtual void finish(Index part, const Outcome& outcome) = 0;
  virtual void read(Index volume, Index z, const Rectangle& region, double* values) = 0;
};

// A part of the result, from a store of that grid's kept parts.
void read_blended(ResultStore& store, const TileGrid& grid, Index volume, Index z, const Rectangle& region,
                  double* values);

class MemoryStore final : public ResultStore {
 public:
  // Tiles overlap, so they cannot be solved in place.
  MemoryStore(const Shape& shape, Index volumes, Precision precision, bool is_in_place);

  MutableImageView place_for(Index volume, const Box& box) override;
  void store(Index volume, const Offset& origin, const ImageView& pixels) override;
  void finish(Index, const Outcome&) override {}
  void read(Index volume, Index z, const Rectangle& region, double* values) override;

 private:
  MutableImageView view_of(Index volume, const Box& box) const;

  bool is_in_place_;
  Index depth_;
  Buffer<std::byte> memory_;
  MutableImageView all_;
};

}  // namespace phidecon
