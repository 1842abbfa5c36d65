// What the HDUs of a FITS file are to each other, by the names that pipelines give them.
#pragma once

#include <span>

#include "src/data/image_info.hpp"

namespace phidecon {

struct Hdu {
  std::string name;
  Index version = 1;
  bool has_image = false;
  Index start = 0;  // in the file
  Index end = 0;
  std::string kind_of_uncertainty;  // UTYPE, as Astropy writes it
  std::uint32_t bad_bits = 0;       // if it is a mask that names its bits

  bool is_wcs_table() const { return name == "D2IMARR" || name == "WCSDVARR"; }
  // NAME or NAME,VERSION, in any case.
  bool is_called(std::string_view selector) const;
};

// Sets the quality, the error and the weight of one of them.
void find_companions(std::span<const Hdu> hdus, int image, Metadata& metadata);

// The images that are of one kind with the first, as a camera's chips or an observation's exposures are. Empty if
// there is no other.
std::vector<int> chips_beside(std::span<const Hdu> hdus, int first);

}  // namespace phidecon
