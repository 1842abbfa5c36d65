#include <phidecon/psf.hpp>

#include "src/run/memory_plan.hpp"
#include "tests/helpers.hpp"

namespace phidecon {
namespace {

constexpr Index kMebibyte = Index{1} << 20;

TEST(TileGrid, CoresCoverEachPixelOnceWithTheirOverlapAround) {
  Random random(1);
  for (int trial = 0; trial < 200; ++trial) {
    const Shape image = {random.between(1, 9), random.between(1, 30), random.between(1, 30)};
    const Shape core = {random.between(1, image.depth), random.between(1, image.height),
                        random.between(1, image.width)};
    const Offset overlap = {random.between(0, 3), random.between(0, 9), random.between(0, 9)};
    const bool wraps = trial % 2 == 0;
    const TileGrid grid(image, image, core, overlap, wraps ? Boundary::kPeriodic : Boundary::kOpen);
    Image<int> covered(image);
    for (Index tile = 0; tile < grid.count(); ++tile) {
      const Box inner = grid.core(tile);
      const Box outer = grid.region(tile);
      for_each_pixel(inner.shape, [&](Index z, Index y, Index x) {
        ++covered(inner.origin[0] + z, inner.origin[1] + y, inner.origin[2] + x);
      });
      for (std::size_t axis = 0; axis < kAxes; ++axis) {
        const Index room = wraps && grid.is_tiled() ? overlap[axis] : 0;
        const Index end = outer.origin[axis] + outer.shape[axis];
        ASSERT_LE(outer.origin[axis], std::max(inner.origin[axis] - overlap[axis], -room));
        ASSERT_GE(end, std::min(inner.origin[axis] + inner.shape[axis] + overlap[axis], image[axis] + room));
        ASSERT_TRUE(wraps || (outer.origin[axis] >= 0 && end <= image[axis]));
      }
    }
    ASSERT_EQ(std::ranges::count(covered, 1), image.count());
  }
}

TEST(TileGrid, BlendedTilesShareEachPixelWhollyAndLieApartInTheStore) {
  Random random(2);
  for (int trial = 0; trial < 100; ++trial) {
    const Shape image = {random.between(1, 9), random.between(1, 30), random.between(1, 30)};
    const Shape core = {random.between(1, image.depth), random.between(1, image.height),
                        random.between(1, image.width)};
    const Offset overlap = {random.between(0, 3), random.between(0, 9), random.between(0, 9)};
    const TileGrid grid(image, image, core, overlap, Boundary::kOpen, true);
    Image<double> shares(image);
    Image<int> stored(grid.store_shape());
    for (Index tile = 0; tile < grid.count(); ++tile) {
      const Box kept = grid.kept(tile);
      const Offset place = grid.place_in_store(tile);
      for_each_pixel(kept.shape, [&](Index z, Index y, Index x) {
        const Offset at = {kept.origin[0] + z, kept.origin[1] + y, kept.origin[2] + x};
        shares(at[0], at[1], at[2]) +=
            grid.share(tile, 0, at[0]) * grid.share(tile, 1, at[1]) * grid.share(tile, 2, at[2]);
        ++stored(place[0] + z, place[1] + y, place[2] + x);
      });
    }
    for (const double share : shares) ASSERT_NEAR(share, 1, 1e-12);
    ASSERT_EQ(std::ranges::max(stored), 1);
  }
}

MemoryPlan plan_for(const Shape& image, const Image<double>& psf, Index budget, Index volumes = 1) {
  return plan_memory({.image = image,
                      .volumes = volumes,
                      .channels = {{.psf = &psf}},
                      .device = {.threads = 2},
                      .host_budget = budget,
                      .gpu_budget = budget});
}

TEST(MemoryPlan, SolvesWholeWhatFitsAtUnder64BytesAPixel) {
  const Shape image = {1, 8192, 8192};
  const MemoryPlan plan = plan_for(image, moffat_psf(3, 3), 64 * image.count());
  EXPECT_FALSE(plan.grid.is_tiled());
  EXPECT_TRUE(plan.is_in_place);
}

TEST(MemoryPlan, CutsAnySizeToFitWithLittleWaste) {
  for (const Shape& image :
       {Shape{1, 16384, 16384}, Shape{1, 100000, 70001}, Shape{1, 300, 5000000}, Shape{900, 2048, 2048}}) {
    const MemoryPlan plan = plan_for(image, gaussian_psf(1.5, image.depth > 1 ? 2 : 0), 512 * kMebibyte);
    EXPECT_LE(plan.host_bytes, 512 * kMebibyte);
    EXPECT_FALSE(plan.is_in_place);
    const double work =
        static_cast<double>(plan.grid.count() * plan.grid.region_shape().count()) / static_cast<double>(image.count());
    EXPECT_LT(work, image.depth > 1 ? 3.5 : 1.1);
  }
}

TEST(MemoryPlan, ALongSeriesIsSolvedWholeAndWaitsOnDisk) {
  const MemoryPlan plan = plan_for({1, 512, 512}, disk_psf(2), 128 * kMebibyte, 10000);
  EXPECT_FALSE(plan.grid.is_tiled());
  EXPECT_FALSE(plan.is_in_place);
}

}  // namespace
}  // namespace phidecon
