// From the names of files to what the planner takes.
#pragma once

#include "src/data/dataset.hpp"
#include "src/pipeline/job_settings.hpp"
#include "src/plan/listener.hpp"

namespace phidecon {

// The inputs, with each microscope's file in a folder, and each series if all are wanted, as one of its own.
std::vector<std::string> listed_inputs(const JobSettings& settings);

// The image, with its extensions, and the companions that the settings name.
Sources open_sources(const std::filesystem::path& input, const JobSettings& settings, const Request& request,
                     Listener& listener);
// The same in two steps. `role` is what messages put before the name.
Named open_named(const std::filesystem::path& path, const std::string& role, const ReadOptions& read,
                 Listener& listener);
Sources with_companions(Named image, const std::filesystem::path& input, const JobSettings& settings,
                        const Request& request, Listener& listener);
// With that chip of each companion. Throws InputError unless they have as many, since a map suits only its own.
JobSettings settings_for_chip(JobSettings settings, std::size_t chip, std::size_t chips);
// The files that a source is read from. None if it is null.
std::vector<std::filesystem::path> files_behind(const std::filesystem::path& name, const ImageSource* source);
// What was read, in a line.
std::string describe_input(const ImageInfo& info, const ReadOptions& read);

// One for a spec, and one for each channel of a file. A file that the request's memory could not hold is refused
// unread.
std::vector<GivenPsf> read_psf_argument(const std::string& argument, const Request& request, Listener& listener);
// Puts the settings' PSFs into their request.
void read_psfs(JobSettings& settings, Listener& listener);

}  // namespace phidecon
