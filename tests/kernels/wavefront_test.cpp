#include "kernels/cpu/wavefront.hpp"

#include <atomic>

#include "tests/helpers.hpp"

namespace phidecon {
namespace {

// Work in place is right if each row within reach has had every earlier stage, and none later than this one.
TEST(Wavefront, GivesEachRowEveryStageOnceWithItsNeighboursInStep) {
  Random random(4);
  for (int trial = 0; trial < 400; ++trial) {
    const Index height = random.between(1, trial % 2 == 0 ? 40 : 700);
    const Index reach = random.between(1, 13);
    const Index stages = random.between(1, trial % 3 == 0 ? 40 : 9);
    const auto threads = static_cast<int>(random.between(1, 4));
    std::vector<std::atomic<Index>> done(static_cast<std::size_t>(height));
    std::atomic<int> faults = 0;
    Wavefront(height, reach, threads).run(stages, [&](Index stage, Strip strip, std::size_t) {
      const auto [top, end] = strip;
      faults += top < 0 || end > std::min(top + kRowsInStrip, height) ? 1 : 0;
      for (Index y = top - reach; y < end + reach; ++y) {
        const Index had = done[wrap(y, height)];
        faults += had != stage && had != stage + 1 ? 1 : 0;
      }
      for (Index y = top; y < end; ++y) faults += done[y]++ != stage ? 1 : 0;
    });
    for (const std::atomic<Index>& count : done) faults += count != stages ? 1 : 0;
    ASSERT_EQ(faults, 0) << height << " rows, reach " << reach << ", " << stages << " stages, " << threads
                         << " threads";
  }
}

}  // namespace
}  // namespace phidecon
