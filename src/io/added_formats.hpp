// Formats that a front end adds. The Python package reads microscopes' files, and writes OME-Zarr, through this.
#pragma once

#include <filesystem>
#include <memory>

#include "src/io/sample_stream.hpp"

namespace phidecon {

// A Zarr store that appears whole or not at all.
class StoreOutput {
 public:
  virtual ~StoreOutput() = default;

  // `settings` is a JSON object, or empty.
  virtual void write(SampleStream& samples, const std::string& settings) = 0;
  virtual void commit() = 0;
};

// Both throw InputError with the cause, but not the name.
class AddedFormats {
 public:
  virtual ~AddedFormats() = default;

  // Null if it is none of these formats.
  virtual std::unique_ptr<ImageSource> open(const std::filesystem::path& path, std::optional<Index> series) const = 0;
  virtual std::unique_ptr<StoreOutput> create_zarr(const std::filesystem::path& path, bool overwrite) const = 0;
  // What the front end itself takes of a memory budget.
  virtual Index resident_bytes() const = 0;
};

// Null in the plain program. It is set once, before any file is opened.
inline const AddedFormats*& added_formats() {
  static const AddedFormats* formats = nullptr;
  return formats;
}

}  // namespace phidecon
