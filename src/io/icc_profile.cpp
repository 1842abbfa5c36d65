#include "src/io/icc_profile.hpp"

#define CMS_NO_REGISTER_KEYWORD
#include <lcms2.h>

#include <array>
#include <memory>

namespace phidecon {

std::optional<Transfer> transfer_of_profile(std::string_view profile) {
  using Profile = std::unique_ptr<void, decltype(&cmsCloseProfile)>;
  if (profile.empty()) return std::nullopt;
  const Profile stated(cmsOpenProfileFromMem(profile.data(), static_cast<cmsUInt32Number>(profile.size())),
                       cmsCloseProfile);
  const Profile xyz(cmsCreateXYZProfile(), cmsCloseProfile);
  if (!stated || !xyz) return std::nullopt;
  const std::unique_ptr<void, decltype(&cmsDeleteTransform)> transform(
      cmsCreateTransform(stated.get(), cmsGetColorSpace(stated.get()) == cmsSigGrayData ? TYPE_GRAY_DBL : TYPE_RGB_DBL,
                         xyz.get(), TYPE_XYZ_DBL, INTENT_RELATIVE_COLORIMETRIC, cmsFLAGS_NOOPTIMIZE),
      cmsDeleteTransform);
  if (!transform) return std::nullopt;
  const auto luminance = [&](double value) {
    const std::array grey = {value, value, value};
    cmsCIEXYZ colour = {};
    cmsDoTransform(transform.get(), grey.data(), &colour, 1);
    return colour.Y;
  };
  const double black = luminance(0);
  const double white = luminance(1);
  if (!(white > black)) return std::nullopt;
  return Transfer::fitted_to([&](double value) { return (luminance(value) - black) / (white - black); });
}

}  // namespace phidecon
