// The migration of a checkpoint of format version 1, which 0.1 to 0.3 wrote. Its identity is of the outlined plan, not
// of the request, and it knows most PSFs only by their checksums. Nothing else knows of that format.
#pragma once

#include "src/plan/listener.hpp"
#include "src/plan/plan.hpp"

namespace phidecon {

// Whether its run used a FITS file's ERR or WHT extension.
inline bool old_checkpoint_used_errors(const Json& header) { return header.at("identity").contains("errors"); }

// Its run took a FITS cube's third axis for depth, whatever the header said.
void relabel_as_old_checkpoint(const Json& header, ImageInfo& image);

// What its identity would be today. It takes from `current` whatever the old one does not tell.
Json upgraded_identity(const Json& header, const Json& current, const Request& request);

// Its plan, as a plan file holds one. Throws InputError if the request gives another PSF.
Json upgraded_plan(const Json& header, const Request& request, Dataset& data, Listener& listener);

}  // namespace phidecon
