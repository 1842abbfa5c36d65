#include "src/pipeline/catalogue.hpp"

#include <fitsio.h>

#include <cstdlib>
#include <phidecon/error.hpp>

#include "src/io/image_output.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

struct Column {
  std::string name;
  double Star::*real = nullptr;  // one of these two
  int Star::*whole = nullptr;
};

std::vector<Column> columns_for(const ImageInfo& image) {
  std::vector<Column> columns = {{"x", &Star::x}, {"y", &Star::y}};
  if (image.extent('Z') > 1) columns.push_back({"z", nullptr, &Star::plane});
  columns.insert(columns.end(),
                 {{"flux", &Star::flux}, {"flux_error", &Star::flux_error}, {"flags", nullptr, &Star::flags}});
  if (image.channels() > 1) columns.push_back({"channel", nullptr, &Star::channel});
  if (image.extent('T') > 1) columns.push_back({"time", nullptr, &Star::time});
  return columns;
}

std::string as_csv(const std::vector<Star>& stars, const std::vector<Column>& columns) {
  std::string text;
  const auto add_line = [&](auto cell_of) {
    for (const Column& column : columns) text += cell_of(column) + (&column == &columns.back() ? "\n" : ",");
  };
  add_line([](const Column& column) { return column.name; });
  for (const Star& star : stars) {
    add_line([&](const Column& column) {
      return column.real != nullptr ? rounded_text(star.*column.real, 9) : std::to_string(star.*column.whole);
    });
  }
  return text;
}

// CFITSIO makes it in memory, as it can create a file only by name.
std::string as_fits(const std::vector<Star>& stars, const std::vector<Column>& columns) {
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
  }
  fits_write_comment(file, "x and y count from 0 at the middle of the first pixel.", &status);
  fits_write_comment(file, "flags: 1 saturated, 2 blended, 4 cut off.", &status);
  number = 0;
  for (const Column& column : columns) {
    std::vector<double> cells;
    for (const Star& star : stars) cells.push_back(column.real != nullptr ? star.*column.real : star.*column.whole);
    fits_write_col(file, TDOUBLE, ++number, 1, 1, std::ssize(cells), cells.data(), &status);
  }
  fits_close_file(file, &status);
  const std::unique_ptr<void, decltype(&std::free)> owner(memory, std::free);
  if (status != 0) throw Error("CFITSIO could not make the catalogue, with status " + std::to_string(status));
  return {static_cast<const char*>(memory), size};
}

}  // namespace

std::string catalogue_of(const std::vector<Star>& stars, const ImageInfo& image, const std::filesystem::path& path) {
  return (format_for_suffix(path) == OutputFormat::kFits ? as_fits : as_csv)(stars, columns_for(image));
}

}  // namespace phidecon
