#include "src/pipeline/catalogue.hpp"

#include <fitsio.h>

#include <cstdlib>
#include <phidecon/error.hpp>

#include "src/data/fits_cards.hpp"
#include "src/data/sky_coordinates.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

using Row = Catalogue::Row;

struct Column {
  std::string name;
  std::string unit;
  double Row::*real = nullptr;  // one of these two
  int Row::*whole = nullptr;
};

std::vector<Column> columns_for(const ImageInfo& image) {
  const std::string unit = card_text(image.metadata.fits_cards, "BUNIT");
  std::vector<Column> columns = {{"x", "pixel", &Row::x}, {"y", "pixel", &Row::y}};
  if (image.extent('Z') > 1) columns.push_back({"z", "", nullptr, &Row::plane});
  columns.insert(
      columns.end(),
      {{"flux", unit, &Row::flux}, {"flux_error", unit, &Row::flux_error}, {"flags", "", nullptr, &Row::flags}});
  if (image.channels() > 1) columns.push_back({"channel", "", nullptr, &Row::channel});
  if (image.extent('T') > 1) columns.push_back({"time", "", nullptr, &Row::time});
  if (!image.chips.empty()) columns.push_back({"hdu", "", nullptr, &Row::hdu});
  if (SkyCoordinates::of(image)) columns.insert(columns.end(), {{"ra", "deg", &Row::ra}, {"dec", "deg", &Row::dec}});
  return columns;
}

bool names_fits_table(const std::filesystem::path& path) {
  if (format_for_suffix(path) == OutputFormat::kFits) return true;
  if (!path.has_extension() || lower_case(path.extension().string()) == ".csv") return false;
  throw InputError("cannot write " + quoted_name(path) + ": a catalogue's suffix must be .csv or .fits");
}

std::string as_csv(const std::vector<Row>& stars, const std::vector<Column>& columns) {
  std::string text;
  const auto add_line = [&](auto cell_of) {
    for (const Column& column : columns) text += cell_of(column) + (&column == &columns.back() ? "\n" : ",");
  };
  add_line([](const Column& column) { return column.name; });
  for (const Row& star : stars) {
    add_line([&](const Column& column) {
      return column.real != nullptr ? rounded_text(star.*column.real, column.unit == "deg" ? 12 : 9)
                                    : std::to_string(star.*column.whole);
    });
  }
  return text;
}

// CFITSIO makes it in memory, as it can create a file only by name.
std::string as_fits(const std::vector<Row>& stars, const std::vector<Column>& columns, const Cards& header) {
  void* memory = nullptr;
  std::size_t size = 0;
  fitsfile* file = nullptr;
  int status = 0;  // after an error, each later call does nothing
  if (fits_create_memfile(&file, &memory, &size, 0, std::realloc, &status) != 0) throw std::bad_alloc();
  fits_create_tbl(file, BINARY_TBL, 0, 0, nullptr, nullptr, nullptr, "STARS", &status);
  int number = 0;
  for (Column column : columns) {
    std::string form = column.real != nullptr ? "D" : "K";
    fits_insert_col(file, ++number, column.name.data(), form.data(), &status);
    if (!column.unit.empty())
      fits_write_key_str(file, ("TUNIT" + std::to_string(number)).c_str(), column.unit.c_str(), nullptr, &status);
  }
  for (const std::string& card : header) {
    const std::string keyword = keyword_of(card);
    const bool names_frame = keyword == "RADESYS" || keyword == "RADECSYS" || keyword == "EQUINOX";
    if (names_frame && card_text(header, "CTYPE1").starts_with("RA-")) fits_write_record(file, card.c_str(), &status);
  }
  fits_write_comment(file, "x and y count from 0 at the middle of the first pixel.", &status);
  fits_write_comment(file, "flags: 1 saturated, 2 blended, 4 cut off.", &status);
  number = 0;
  for (const Column& column : columns) {
    std::vector<double> cells;
    for (const Row& star : stars) cells.push_back(column.real != nullptr ? star.*column.real : star.*column.whole);
    fits_write_col(file, TDOUBLE, ++number, 1, 1, std::ssize(cells), cells.data(), &status);
  }
  fits_close_file(file, &status);
  const std::unique_ptr<void, decltype(&std::free)> owner(memory, std::free);
  if (status != 0) throw Error("CFITSIO could not make the catalogue, with status " + std::to_string(status));
  return {static_cast<const char*>(memory), size};
}

}  // namespace

Catalogue::Catalogue(const std::filesystem::path& path, ImageInfo image, const WriteOptions& options)
    : is_fits_(names_fits_table(path)),
      flips_rows_(options.flips_rows),
      image_(std::move(image)),
      file_(path, options.overwrite) {}

void Catalogue::add(const std::vector<Star>& stars, const ImageInfo& image, int hdu) {
  for (Star star : stars) {
    if (flips_rows_) star.y = static_cast<double>(image.extent('Y') - 1) - star.y;
    rows_.push_back({star, hdu});
  }
}

void Catalogue::write() {
  const std::vector<Column> columns = columns_for(image_);
  file_.file().append(is_fits_ ? as_fits(rows_, columns, image_.metadata.fits_cards) : as_csv(rows_, columns));
}

}  // namespace phidecon
