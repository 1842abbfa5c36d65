#include <numbers>
#include <numeric>
#include <phidecon/psf.hpp>

#include "src/model/psf/faults.hpp"
#include "tests/helpers.hpp"

namespace phidecon {
namespace {

// At an offset from the centre.
double at(const Image<double>& psf, Index z, Index y, Index x) {
  return psf(psf.shape().depth / 2 + z, psf.shape().height / 2 + y, psf.shape().width / 2 + x);
}

TEST(PsfModels, SumToOneAndAreCentredAndSound) {
  for (const char* spec : {"gaussian:1.3", "gaussian:1,2", "disk:2.5", "disk:0.1", "motion:9,30", "motion:1,0",
                           "moffat:3,2.5", "airy:2.2", "widefield:na=1.2,wavelength=500,index=1.33,dxy=150,dz=500"}) {
    const Image<double> psf = make_psf(spec);
    Image<double> mirrored = psf;
    std::ranges::reverse(mirrored);
    EXPECT_NEAR(std::accumulate(psf.begin(), psf.end(), 0.0), 1, 1e-12) << spec;
    EXPECT_LT(relative_error(mirrored, psf), 1e-12) << spec;
    EXPECT_EQ(psf.shape().count() % 2, 1) << spec;
    EXPECT_FALSE(misplacement(psf)) << spec;
    EXPECT_EQ(pedestal_share(psf), 0) << spec;
  }
}

TEST(PsfModels, HaveTheWidthsThatTheirSpecsGive) {
  const Image<double> gaussian = gaussian_psf(2, 3);
  EXPECT_NEAR(at(gaussian, 3, 0, 2) / at(gaussian, 0, 0, 0), std::exp(-1), 1e-12);
  EXPECT_NEAR(at(disk_psf(4.3), 0, 0, 0) * std::numbers::pi * 4.3 * 4.3, 1, 1e-3);
  const Image<double> moffat = moffat_psf(6, 3);
  EXPECT_NEAR(at(moffat, 0, 3, 0) / at(moffat, 0, 0, 0), 0.5, 1e-12);
  EXPECT_LT(at(airy_psf(5), 0, 3, 4), 1e-20);
}

TEST(PsfModels, MotionRunsAnticlockwiseAsDisplayed) {
  EXPECT_EQ(motion_psf(5, 0).shape(), (Shape{1, 1, 5}));
  EXPECT_EQ(motion_psf(5, 90).shape(), (Shape{1, 5, 1}));
  const Image<double> diagonal = motion_psf(9, 45);
  EXPECT_GT(at(diagonal, 0, -2, 2), 0);
  EXPECT_EQ(at(diagonal, 0, 2, 2), 0);
}

TEST(PsfModels, WidefieldIsTheAiryPatternInFocus) {
  const double radius = 16;
  const Image<double> airy = airy_psf(radius);
  const double dxy = 0.6098349 * 500 / 1.4 / radius;
  EXPECT_LT(relative_error(widefield_psf({1.4, 500, 1.515, dxy, 0, airy.shape().width}), airy), 0.005);
}

TEST(PsfModels, BadSpecsAreNamed) {
  EXPECT_INPUT_ERROR(make_psf("gauss:1"), "must start with gaussian");
  EXPECT_INPUT_ERROR(make_psf("motion:3"), "motion:LENGTH,DEGREES");
  EXPECT_INPUT_ERROR(make_psf("disk:1px"), "'1px' in place of a number");
  EXPECT_INPUT_ERROR(make_psf("disk:-1"), "radius is -1");
  EXPECT_INPUT_ERROR(make_psf("gaussian:1e9"), "limit");
  EXPECT_INPUT_ERROR(make_psf("widefield:na=1.6,wavelength=500,index=1.5,dxy=65"), "above na");
  EXPECT_INPUT_ERROR(make_psf("widefield:na=1.4,wavelength=500,index=1.5"), "lacks dxy");
  EXPECT_INPUT_ERROR(make_psf("widefield:na=1.4,wavelength=0.5,index=1.5,dxy=65,dz=1e6"), "nanometres");
}

Image<double> spot(const Shape& shape, double centre_y, double centre_x, double pedestal = 0) {
  Image<double> psf(shape);
  for_each_pixel(shape, [&](Index, Index y, Index x) {
    const auto distance = [](Index position, double centre, Index length) {
      return std::remainder(static_cast<double>(position) - centre, static_cast<double>(length));
    };
    psf(0, y, x) =
        pedestal +
        std::exp(-std::pow(std::hypot(distance(y, centre_y, shape.height), distance(x, centre_x, shape.width)), 2) / 3);
  });
  return psf;
}

TEST(PsfFaults, AMisplacedCentreIsFoundAndMended) {
  EXPECT_FALSE(misplacement(spot({1, 16, 16}, 7.5, 7.5)));
  EXPECT_EQ(misplacement(spot({1, 17, 17}, 6, 9)), (Offset{0, -2, 1}));
  EXPECT_EQ(misplacement(spot({1, 16, 16}, 0, 0)), (Offset{0, -8, -8}));
  EXPECT_NEAR(at(centred(spot({1, 17, 17}, 6, 9)), 0, 0, 0), 1, 1e-12);
  EXPECT_LT(relative_error(centred(spot({1, 16, 16}, 0, 0)), spot({1, 16, 16}, 8, 8)), 1e-12);
}

TEST(PsfFaults, APedestalIsFoundAndRemovedButABoxIsNotOne) {
  const Image<double> raised = spot({1, 21, 21}, 10, 10, 0.02);
  EXPECT_NEAR(pedestal_share(raised), 0.48, 0.01);
  EXPECT_LT(relative_error(without_pedestal(raised), spot({1, 21, 21}, 10, 10)), 1e-9);
  EXPECT_EQ(pedestal_share(Image<double>({1, 9, 9}, 1)), 0);
}

}  // namespace
}  // namespace phidecon
