#include "src/estimate/stars/waves.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/geometry.hpp"

namespace phidecon {

// A grid holds the first wave in which each of its cells is free.
std::vector<std::vector<std::size_t>> waves_of(const std::vector<Source>& sources, const Canvas& canvas, double apart) {
  const Box& frame = canvas.box();
  const auto side = static_cast<Index>(apart / 2) + 1;
  Image<int> first_free(Blocks(frame, {1, side, side}).counts());
  const auto cell_of = [&](double position, std::size_t axis) {
    return std::clamp<Index>(static_cast<Index>(std::floor(position)) - frame.origin[axis], 0, frame.shape[axis] - 1) /
           side;
  };
  std::vector<std::vector<std::size_t>> waves;
  for (std::size_t number = 0; number < sources.size(); ++number) {
    const Source& source = sources[number];
    if (source.flux == 0) continue;
    const auto [row, column] = std::pair{cell_of(source.y, 1), cell_of(source.x, 2)};
    const int wave = first_free(0, row, column);
    if (wave == std::ssize(waves)) waves.emplace_back();
    waves[wave].push_back(number);
    const Index reach = std::max<Index>(divide_up(canvas.reach_of(source), side), 2);
    const Box cells = overlap_of(square_around(row, column, reach), {.shape = first_free.shape()});
    for_each_pixel(cells.shape, [&](Index, Index y, Index x) {
      int& first = first_free(0, cells.origin[1] + y, cells.origin[2] + x);
      first = std::max(first, wave + 1);
    });
  }
  return waves;
}

}  // namespace phidecon
