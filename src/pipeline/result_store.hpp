// Where solved parts wait until the output is written.
#pragma once

#include "kernels/cpu/buffer.hpp"
#include "src/imaging/problem/outcome.hpp"
#include "src/io/image_source.hpp"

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

class MemoryStore final : public ResultStore {
 public:
  MemoryStore(const Shape& shape, Index volumes, Precision precision);

  MutableImageView place_for(Index volume, const Box& box) override;
  void store(Index, const Offset&, const ImageView&) override {}  // it was solved in place
  void finish(Index, const Outcome&) override {}
  void read(Index volume, Index z, const Rectangle& region, double* values) override;

 private:
  Index depth_;
  Buffer<std::byte> memory_;
  MutableImageView all_;
};

}  // namespace phidecon
