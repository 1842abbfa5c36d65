#include <fitsio.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <phidecon/error.hpp>
#include <set>

#include "src/data/fits_cards.hpp"
#include "src/io/fits/axis_types.hpp"
#include "src/io/fits/hdus.hpp"
#include "src/io/fits/inheritance.hpp"
#include "src/io/formats.hpp"
#include "src/io/provenance.hpp"

namespace phidecon {
namespace {

void check(int status) {
  if (status == 0) return;
  std::array<char, FLEN_STATUS> text = {};
  fits_get_errstatus(status, text.data());
  fits_clear_errmsg();
  throw InputError(std::string("it is a truncated or corrupt FITS file: ") + text.data());
}

// These describe how the old data were stored, and would be wrong for any other.
bool describes_storage(const std::string& keyword) {
  static const std::set<std::string> stale = {
      "SIMPLE", "XTENSION", "BITPIX", "EXTEND",   "NEXTEND", "PCOUNT",  "GCOUNT",  "GROUPS",     "INHERIT", "BZERO",
      "BSCALE", "BLANK",    "ZBLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX", kAxesKeyword, "END"};
  return keyword.starts_with("NAXIS") || stale.contains(keyword);
}

SampleType type_of(int bitpix) {
  using enum SampleType;
  static const std::map<int, SampleType> types = {
      {BYTE_IMG, kUint8},   {SBYTE_IMG, kInt8},     {SHORT_IMG, kInt16},      {USHORT_IMG, kUint16}, {LONG_IMG, kInt32},
      {ULONG_IMG, kUint32}, {LONGLONG_IMG, kInt64}, {ULONGLONG_IMG, kUint64}, {FLOAT_IMG, kFloat32}};
  return types.contains(bitpix) ? types.at(bitpix) : kFloat64;
}

class FitsSource final : public ImageSource {
 public:
  FitsSource(File file, const std::string& hdu) : file_(std::move(file)) {
    int status = 0;
    fitsfile* opened = nullptr;
    check(fits_open_diskfile(&opened, file_.path_for_fopen().c_str(), READONLY, &status));
    fits_.reset(opened);
    const std::vector<std::string> primary = cards();
    const bool primary_has_image = !image_shape().empty();
    list_hdus();
    const int chosen = choose_hdu(hdu);
    check(fits_movabs_hdu(fits_.get(), chosen + 1, nullptr, &status));
    info.format = "FITS";
    info.shape = image_shape();
    info.axes = default_axes(info.shape.size());
    read_type();
    // A distortion table's own header describes its grid, not the sky.
    Cards& kept = info.metadata.fits_cards;
    if (!hdus_[static_cast<std::size_t>(chosen)].is_wcs_table()) kept = cards();
    if (const std::string inherit = text("INHERIT"); chosen > 0 && inherit != "F") {
      kept = with_inherited(kept, primary, primary_has_image && inherit != "T");
    }
    label_fits_axes(info);
    if (const std::string axes = text(kAxesKeyword); axes.size() == info.shape.size())
      info.axes = checked_axes(axes, info.shape);
    read_pixel_size();
    keep_wcs_extensions(hdus_[static_cast<std::size_t>(chosen)]);
    read_colour_filter();
    read_history();
    find_companions(hdus_, chosen, info.metadata);
  }

  Index resident_bytes() const override { return tile_bytes_; }

  void read(const PlaneIndex& plane, const Rectangle& region, double* values) override {
    std::vector<long> first;
    std::vector<long> last;
    for (auto axis = info.axes.rbegin(); axis != info.axes.rend(); ++axis) {
      Index start = *axis == 'Y' ? region.y : region.x;
      Index length = *axis == 'Y' ? region.height : region.width;
      if (*axis != 'Y' && *axis != 'X') {
        start = info.plane_number(plane, {&*axis, 1});
        length = 1;
      }
      first.push_back(static_cast<long>(start + 1));
      last.push_back(static_cast<long>(start + length));
    }
    std::vector<long> step(first.size(), 1);
    // Asked to find nulls in plain floats, CFITSIO would also take infinities for them.
    double null = marks_nulls_ ? std::nan("") : 0;
    int any_null = 0;
    int status = 0;
    check(fits_read_subset(fits_.get(), TDOUBLE, first.data(), last.data(), step.data(), &null, values, &any_null,
                           &status));
    if (info.axes.find('X') < info.axes.find('Y') && info.axes != "X") transpose(values, region);
  }

 private:
  struct Close {
    void operator()(fitsfile* fits) const {
      int status = 0;
      fits_close_file(fits, &status);
    }
  };

  static void transpose(double* values, const Rectangle& region) {
    const std::vector<double> columns(values, values + region.height * region.width);
    for (Index i = 0; i < std::ssize(columns); ++i) {
      values[i % region.height * region.width + i / region.height] = columns[static_cast<std::size_t>(i)];
    }
  }

  std::optional<double> number(const std::string& keyword) const {
    double value = 0;
    int status = 0;
    if (fits_read_key(fits_.get(), TDOUBLE, keyword.c_str(), &value, nullptr, &status) != 0) return std::nullopt;
    return value;
  }

  std::string text(const char* keyword) const {
    std::array<char, FLEN_VALUE> value = {};
    int status = 0;
    return fits_read_key(fits_.get(), TSTRING, keyword, value.data(), nullptr, &status) == 0 ? value.data() : "";
  }

  // Slowest axis first; empty if the current HDU holds no image.
  std::vector<Index> image_shape() const {
    int status = 0;
    int kind = 0;
    int rank = 0;
    check(fits_get_hdu_type(fits_.get(), &kind, &status));
    if (kind != IMAGE_HDU) return {};
    check(fits_get_img_dim(fits_.get(), &rank, &status));
    std::vector<LONGLONG> lengths(static_cast<std::size_t>(rank));
    check(fits_get_img_sizell(fits_.get(), rank, lengths.data(), &status));
    if (std::ranges::count(lengths, 0) > 0) return {};
    return {lengths.rbegin(), lengths.rend()};
  }

  void list_hdus() {
    int status = 0;
    for (int hdu = 0; fits_movabs_hdu(fits_.get(), hdu + 1, nullptr, &status) == 0; ++hdu) {
      LONGLONG start = 0;
      LONGLONG data = 0;
      LONGLONG end = 0;
      check(fits_get_hduaddrll(fits_.get(), &start, &data, &end, &status));
      const std::string name = text("EXTNAME");
      hdus_.push_back({name.empty() && hdu == 0 ? "PRIMARY" : name, parse_integer(text("EXTVER")).value_or(1),
                       !image_shape().empty(), start, end, text("UTYPE"), named_bad_bits()});
    }
    if (std::ranges::any_of(hdus_, &Hdu::has_image)) return;
    if (status != END_OF_FILE) check(status);
    throw InputError("it holds no image, only tables or headers, or is truncated");
  }

  int choose_hdu(const std::string& wanted) {
    const bool has_science =
        std::ranges::any_of(hdus_, [](const Hdu& hdu) { return hdu.has_image && !hdu.is_wcs_table(); });
    std::vector<int> images;
    std::string list;
    for (int number = 0; const Hdu& hdu : hdus_) {
      const int own = number++;
      if (!hdu.has_image) continue;
      if (!wanted.empty() && (parse_integer(wanted) == own || hdu.is_called(wanted))) return own;
      if (hdu.is_wcs_table() && has_science) continue;
      images.push_back(own);
      list += (list.empty() ? "" : ", ") + std::to_string(own) +
              (hdu.name.empty() || own == 0 ? "" : " (" + printable(hdu.name) + ")");
    }
    if (!wanted.empty()) throw InputError("its HDU " + printable(wanted) + " is not an image; these are: " + list);
    if (!has_science) info.warnings.emplace_back("it holds no image but the distortion tables of its WCS");
    info.chips = chips_beside(hdus_, images[0]);
    if (images.size() > 1) {
      info.notes.push_back((info.chips.empty() ? "read the first of its images, which are in HDUs "
                                               : "it has several images of one kind, among HDUs ") +
                           list + "; FILE[HDU] or --hdu chooses");
    }
    return images[0];
  }

  void keep_wcs_extensions(const Hdu& image) {
    const std::vector<std::string> names = wcs_extension_names(info.metadata.fits_cards);
    for (const Hdu& hdu : hdus_) {
      if (hdu.start == 0 || std::ranges::count(names, hdu.name) == 0) {
        info.holds_more |= &hdu != &image && (hdu.start > 0 || hdu.has_image);
        continue;
      }
      file_.require(hdu.start, hdu.end - hdu.start);
      std::string bytes(static_cast<std::size_t>(hdu.end - hdu.start), '\0');
      file_.read(hdu.start, std::ssize(bytes), bytes.data());
      info.metadata.fits_extensions += bytes;
    }
  }

  // The Rubin Observatory's masks name their bits, and most of those only describe a pixel, as DETECTED does.
  std::uint32_t named_bad_bits() const {
    std::uint32_t bits = 0;
    for (const std::string name : {"BAD", "SAT", "INTRP", "CR", "NO_DATA"}) {
      if (const double bit = number("MP_" + name).value_or(-1); bit >= 0 && bit < 32)
        bits |= 1U << static_cast<unsigned>(bit);
    }
    return bits;
  }

  // Our record is the last that HISTORY has, and runs over many cards.
  void read_history() {
    std::string record;
    for (const std::string& card : info.metadata.fits_cards) {
      if (keyword_of(card) != "HISTORY") continue;
      const bool begins = card.starts_with("HISTORY phidecon ") && card.find('{') != std::string::npos;
      if (begins) record.clear();
      if (begins || !record.empty()) record += card.substr(8);
    }
    info.metadata.deconvolved_by = sign_of_restoring(record);
  }

  // Programs that debayer often leave the keyword, so it counts only where there are not three planes.
  void read_colour_filter() {
    if (info.count() == 3 * info.extent('Y') * info.extent('X')) return;
    for (const std::string& card : info.metadata.fits_cards) {
      if (keyword_of(card) != "BAYERPAT" && keyword_of(card) != "COLORTYP") continue;
      const std::vector<std::string_view> parts = split(card, '\'');
      const std::string pattern(parts.size() > 2 ? trim(parts[1]) : "");
      const bool is_mosaic =
          pattern.size() >= 4 && lower_case(pattern).find_first_not_of("rgbcmy") == std::string::npos;
      if (is_mosaic) info.metadata.colour_filter = pattern;
    }
  }

  void read_type() {
    int status = 0;
    int stored = 0;
    int scaled = 0;
    LONGLONG header_start = 0;
    LONGLONG data_start = 0;
    LONGLONG data_end = 0;
    const Index count = checked_count(info.shape);
    fits_get_img_type(fits_.get(), &stored, &status);
    fits_get_img_equivtype(fits_.get(), &scaled, &status);
    check(fits_get_hduaddrll(fits_.get(), &header_start, &data_start, &data_end, &status));
    const bool is_compressed = fits_is_compressed_image(fits_.get(), &status) != 0;
    file_.require(data_start, is_compressed ? data_end - data_start : count * std::abs(stored) / 8);
    if (is_compressed) {
      constexpr Index kBestRatio = 65536;  // pixels in a byte, beyond any of the codecs
      if (count / kBestRatio > data_end - data_start)
        throw InputError("its header claims more pixels than its data can hold");
      std::vector<long> tile(info.shape.size());
      tile_bytes_ = 16 * info.extent('X');  // CFITSIO keeps a row of decoded tiles
      for (std::size_t axis = 2; axis <= tile.size(); ++axis) {
        const double length = number("ZTILE" + std::to_string(axis)).value_or(1);
        tile_bytes_ *= static_cast<Index>(std::clamp(length, 1.0, static_cast<double>(info.shape[tile.size() - axis])));
      }
    }
    const bool has_blank = stored > 0 && (number("BLANK") || number("ZBLANK"));
    marks_nulls_ = has_blank || is_compressed;
    info.type = type_of(stored == LONGLONG_IMG && number("BZERO") == 0x1p63 ? ULONGLONG_IMG : scaled);
    if (has_blank) info.type = stored > 16 ? SampleType::kFloat64 : SampleType::kFloat32;
  }

  void read_pixel_size() {
    // The length of a column of the matrix: CD, or else PC with each row times its CDELT, which is 1 unless stated.
    const auto pitch = [&](const std::string& column, std::initializer_list<std::string> rows) {
      double by_matrix = 0;
      double by_steps = 0;
      for (const std::string& row : rows) {
        by_matrix = std::hypot(by_matrix, number("CD" + row + "_" + column).value_or(0));
        by_steps = std::hypot(by_steps, number("CDELT" + row).value_or(1) *
                                            number("PC" + row + "_" + column).value_or(row == column ? 1 : 0));
      }
      return by_matrix > 0 ? by_matrix : by_steps;
    };
    std::string unit = text("CUNIT1");
    if (unit.empty() && text("CTYPE1").find('-') != std::string::npos) unit = "deg";  // a celestial projection
    if (unit.empty() || !info.axes.ends_with("YX")) return;
    const bool has_depth = text("CUNIT3") == unit && info.axes.ends_with("ZYX");
    info.metadata.pixel_size = {pitch("1", {"1", "2"}), pitch("2", {"1", "2"}), has_depth ? pitch("3", {"3"}) : 0,
                                unit};
  }

  // Those of the image as it would be uncompressed.
  std::vector<std::string> cards() const {
    char* joined = nullptr;
    int count = 0;
    int status = 0;
    const bool is_compressed = fits_is_compressed_image(fits_.get(), &status) != 0;
    check(fits_hdr2str(fits_.get(), 0, nullptr, 0, &joined, &count, &status));
    const std::string header = joined;
    fits_free_memory(joined, &status);
    std::vector<std::string> kept;
    for (std::size_t at = 0; at < header.size(); at += kCardLength) {
      std::string card = as_card(std::string_view(header).substr(at, kCardLength));
      const int kind = fits_get_keyclass(card.data());
      const bool describes_table = is_compressed && (kind == TYP_STRUC_KEY || kind == TYP_CMPRS_KEY);
      if (!describes_table && !describes_storage(keyword_of(card))) kept.push_back(card);
    }
    return kept;
  }

  File file_;
  std::vector<Hdu> hdus_;
  std::unique_ptr<fitsfile, Close> fits_;
  bool marks_nulls_ = false;
  Index tile_bytes_ = 0;
};

}  // namespace

std::unique_ptr<ImageSource> read_fits(File file, const std::string& hdu) {
  return std::make_unique<FitsSource>(std::move(file), hdu);
}

}  // namespace phidecon
