// One reader and one writer for each format. Readers throw InputError with the cause; open_image adds the name.
#pragma once

#include <memory>

#include "src/data/image_source.hpp"
#include "src/io/sample_stream.hpp"
#include "src/platform/file.hpp"

namespace phidecon {

std::unique_ptr<ImageSource> read_tiff(File file, const std::filesystem::path& path, std::optional<Index> series);
// `hdu` is a number, NAME or NAME,VERSION; or empty for the first image.
std::unique_ptr<ImageSource> read_fits(File file, const std::string& hdu);
std::unique_ptr<ImageSource> read_npy(File file);
std::unique_ptr<ImageSource> read_pnm(File file);
std::unique_ptr<ImageSource> read_png(const File& file);
std::unique_ptr<ImageSource> read_jpeg(const File& file);

// `settings` is a JSON object in ASCII, or empty.
void write_tiff(const File& file, SampleStream& samples, const std::string& settings);
void write_fits(const File& file, SampleStream& samples, const std::string& settings, bool is_first);
void write_npy(const File& file, SampleStream& samples);
void write_png(const File& file, SampleStream& samples, const std::string& settings);

void write_jpeg(const File& file, SampleStream& samples, const std::string& settings);

// Each throws InputError if the format cannot hold the image.
void check_jpeg_can_hold(const ImageInfo& info, SampleType type);
void check_png_can_hold(const ImageInfo& info, SampleType type);
std::string encode_png(SampleStream& samples);

}  // namespace phidecon
