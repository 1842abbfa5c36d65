#include "src/io/tiff/series.hpp"

#include <algorithm>

#include "src/io/provenance.hpp"

namespace phidecon {
namespace {

namespace fs = std::filesystem;

using PageList = std::vector<Index>;

const PageEntry& entry_of(const TiffPages& file, Index page) { return file.entries()[static_cast<std::size_t>(page)]; }

std::string description_in(const fs::path& companion) {
  constexpr Index kLongest = Index{1} << 28;
  try {
    File file = File::open_input(companion);
    if (const std::string order = file.head(2); order != "II" && order != "MM") return file.head(kLongest);
    TiffPages pages(std::move(file));
    pages.select(0);
    return pages.handle().field<const char*>(TIFFTAG_IMAGEDESCRIPTION, "");
  } catch (const InputError& error) {
    throw InputError("its OME description is in " + quoted_name(companion) + ": " + error.what());
  }
}

std::optional<PageArrangement> arrange_by_ome(TiffPages& file, const fs::path& path, std::string description,
                                              std::optional<Index> series) {
  OmeContext context = {path.filename().string(), "", file.chain_length(), entry_of(file, 0).format.samples, series};
  if (const std::optional<OmeCompanion> companion = find_ome_companion(description)) {
    description = description_in(sibling_of(path, companion->name));
    context.uuid = companion->own_uuid;
  }
  std::optional<PageArrangement> arrangement = parse_ome_description(description, context);
  if (arrangement && arrangement->pages.empty()) {
    if (arrangement->series > 0) throw InputError("its OME description does not say which pages hold that series");
    for (Index page = 0; page < checked_count(arrangement->shape); ++page) arrangement->pages.push_back(page);
  }
  return arrangement;
}

// tifffile's description, if it fits these pages.
std::optional<PageArrangement> arrange_by_shape(const TiffPages& file, const PageList& pages) {
  const PageEntry& first = entry_of(file, pages[0]);
  std::optional<PageArrangement> found = parse_json_description(first.shape_description, shape_of_page(first.format));
  if (found && pages.size() > 1 && checked_count(found->shape) != std::ssize(pages)) found.reset();
  return found;
}

// The pages of one size and type are one image, unless tifffile describes a stack among them as an image of its own.
std::vector<PageList> images_in(const TiffPages& file) {
  const bool has_full_page = !std::ranges::all_of(file.entries(), &PageEntry::is_preview);
  std::vector<PageList> images;
  std::vector<Index> described_planes;
  for (Index page = 0; page < std::ssize(file.entries()); ++page) {
    const PageEntry& entry = entry_of(file, page);
    if (entry.is_preview && has_full_page) continue;
    const std::optional<PageArrangement> own = arrange_by_shape(file, {page});
    const Index planes = own ? checked_count(own->shape) : 0;
    std::size_t image = images.size();
    while (image > 0 && entry_of(file, images[image - 1][0]).format != entry.format) --image;
    if (image == 0 || planes > 1 || (planes == 1 && described_planes[image - 1] > 1)) {
      images.push_back({page});
      described_planes.push_back(planes);
    } else {
      images[image - 1].push_back(page);
    }
  }
  return images;
}

// Gives the arrangement its pages out of an image's, and returns how many of those it leaves.
Index assign_pages(PageArrangement& arrangement, const PageList& available) {
  const Index planes = checked_count(arrangement.shape);
  const Index count = std::ssize(available);
  if (arrangement.pages.empty()) {
    if (arrangement.first_page + planes > count && (count > 1 || arrangement.first_page > 0)) {
      throw InputError("it is truncated: its description has " + std::to_string(planes * arrangement.series_count) +
                       " planes, but it has " + std::to_string(count) + " pages");
    }
    for (Index i = 0; i < std::min(planes, count); ++i) arrangement.pages.push_back(arrangement.first_page + i);
  }
  for (Index& page : arrangement.pages) page = available[static_cast<std::size_t>(page)];
  return count - std::ssize(arrangement.pages) * arrangement.series_count;
}

PageArrangement arrange_without_ome(TiffPages& file, const std::string& header, std::optional<Index> series) {
  const std::vector<PageList> images = images_in(file);
  std::optional<PageArrangement> found = parse_lsm_tags(file.structure(), series.value_or(0));
  const Index chosen = found ? 0 : series.value_or(0);
  require_series(chosen, std::ssize(images));
  const PageList& pages = images[static_cast<std::size_t>(chosen)];
  file.select(pages[0]);
  const std::string description = file.handle().field<const char*>(TIFFTAG_IMAGEDESCRIPTION, "");
  if (!found) found = parse_imagej_description(description, entry_of(file, pages[0]).format.samples);
  if (!found && chosen == 0) found = parse_metamorph_tags(file.structure());
  if (!found) found = parse_scanimage_header(header, std::ssize(pages));
  if (!found) found = arrange_by_shape(file, pages);
  PageArrangement arrangement = found.value_or(PageArrangement{"TIFF", "Z", {std::ssize(pages)}});
  // A single image to which a program added pages, keeping its description.
  if (checked_count(arrangement.shape) * arrangement.series_count == 1 && pages.size() > 1) {
    arrangement.axes = "Z";
    arrangement.shape = {std::ssize(pages)};
  }
  if (const Index left = assign_pages(arrangement, pages); left > 0) {
    arrangement.notes.push_back("read the " + std::to_string(arrangement.pages.size()) +
                                " planes of its description, of " + std::to_string(pages.size()) + " pages");
  }

  const Index previews = std::ranges::count_if(file.entries(), &PageEntry::is_preview);
  if (entry_of(file, pages[0]).is_preview) {
    arrangement.warnings.emplace_back("it holds only pages that are marked as reduced copies of some other image");
  } else if (previews > 0 && !arrangement.samples_are_channels) {
    arrangement.notes.push_back("left out " + std::to_string(previews) + " of its pages, which are previews or masks");
  }
  if (images.size() > 1 && !series) {
    arrangement.notes.push_back("left out " +
                                std::to_string(std::ssize(file.entries()) - previews - std::ssize(pages)) +
                                " of its pages, which belong to other images");
  }
  if (arrangement.series_count == 1) {
    arrangement.series = chosen;
    arrangement.series_count = std::ssize(images);
  }
  return arrangement;
}

}  // namespace

std::vector<Index> shape_of_page(const PageFormat& format) {
  return format.is_planar ? std::vector{format.samples, format.height, format.width}
                          : std::vector{format.height, format.width, format.samples};
}

fs::path sibling_of(const fs::path& path, const std::string& name) {
  const std::string_view plain = std::string_view(name).substr(name.starts_with("./") ? 2 : 0);
  if (plain.empty() || fs::path(plain).has_parent_path()) {
    throw InputError("its OME description names " + quoted_name(name) + ", which is not a file beside it");
  }
  return path.parent_path() / plain;
}

PageArrangement arrange_pages(TiffPages& file, const fs::path& path, std::optional<Index> series) {
  // Selecting a page would refuse a preview in a form that we cannot decode.
  const TiffDirectory first = file.structure().first();
  const auto text_of = [&](Index tag) {
    if (!first.has(tag)) return std::string();
    const std::string text = file.structure().bytes().text(first.entries.at(tag).data, first.entries.at(tag).count);
    return text.substr(0, text.find('\0'));
  };
  const std::string description = text_of(TIFFTAG_IMAGEDESCRIPTION);
  const std::string header = text_of(TIFFTAG_SOFTWARE) + "\n" + description;
  const std::optional<std::string> doubt = uninterpreted_tags(file.structure(), header);

  std::optional<PageArrangement> ome = arrange_by_ome(file, path, description, series);
  PageArrangement arrangement = ome ? *std::move(ome) : arrange_without_ome(file, header, series);
  if (header.find("phidecon") != std::string::npos)
    arrangement.metadata.deconvolved_by = sign_of_restoring(description);
  if (doubt && arrangement.format == "TIFF") arrangement.warnings.push_back(*doubt);
  if (arrangement.metadata.is_ome && arrangement.series_count == 1 && arrangement.files.empty() &&
      std::ssize(arrangement.pages) < file.chain_length()) {
    arrangement.notes.push_back("read the " + std::to_string(arrangement.pages.size()) +
                                " planes of its description, of " + std::to_string(file.chain_length()) + " pages");
  }
  if (arrangement.series_count > 1 && !series) {
    arrangement.notes.push_back("read series " + std::to_string(arrangement.series) + " of its " +
                                std::to_string(arrangement.series_count) + " images; --series chooses, from 0");
  }
  if (file.sub_images() > 0) {
    arrangement.notes.push_back("left out " + std::to_string(file.sub_images()) +
                                " sub-images of each page, such as a pyramid's smaller levels");
  }
  return arrangement;
}

}  // namespace phidecon
