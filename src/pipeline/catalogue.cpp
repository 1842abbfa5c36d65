#include "src/pipeline/catalogue.hpp"

#include <bit>

#include "src/data/fits_cards.hpp"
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

std::string in_whole_blocks(std::string bytes, char padding) {
  return bytes.append((kFitsBlock - bytes.size() % kFitsBlock) % kFitsBlock, padding);
}

// Every cell is eight bytes, the most significant first.
std::string as_fits(const std::vector<Star>& stars, const std::vector<Column>& columns) {
  const std::string primary = number_card("SIMPLE", "T") + number_card("BITPIX", "8") + number_card("NAXIS", "0") +
                              number_card("EXTEND", "T") + as_card("END");
  std::string header = text_card("XTENSION", "BINTABLE") + number_card("BITPIX", "8") + number_card("NAXIS", "2") +
                       number_card("NAXIS1", std::to_string(8 * columns.size())) +
                       number_card("NAXIS2", std::to_string(stars.size())) + number_card("PCOUNT", "0") +
                       number_card("GCOUNT", "1") + number_card("TFIELDS", std::to_string(columns.size()));
  for (std::size_t i = 0; i < columns.size(); ++i) {
    header += text_card("TTYPE" + std::to_string(i + 1), columns[i].name) +
              text_card("TFORM" + std::to_string(i + 1), columns[i].real != nullptr ? "D" : "K");
  }
  header += text_card("EXTNAME", "STARS") + as_card("COMMENT x and y count from 0 at the middle of the first pixel.") +
            as_card("COMMENT flags: 1 saturated, 2 blended, 4 cut off.") + as_card("END");
  std::string rows;
  for (const Star& star : stars) {
    for (const Column& column : columns) {
      const auto bits = column.real != nullptr ? std::bit_cast<std::uint64_t>(star.*column.real)
                                               : static_cast<std::uint64_t>(star.*column.whole);
      for (unsigned shift = 64; shift > 0; shift -= 8) rows += static_cast<char>(bits >> (shift - 8));
    }
  }
  return in_whole_blocks(primary, ' ') + in_whole_blocks(header, ' ') + in_whole_blocks(rows, '\0');
}

}  // namespace

std::string catalogue_of(const std::vector<Star>& stars, const ImageInfo& image, const std::filesystem::path& path) {
  return (format_for_suffix(path) == OutputFormat::kFits ? as_fits : as_csv)(stars, columns_for(image));
}

}  // namespace phidecon
