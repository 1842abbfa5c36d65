// The version of these headers. Public structs change their layout only when the minor or major number does.
#pragma once

#define PHIDECON_VERSION_MAJOR 0
#define PHIDECON_VERSION_MINOR 4
#define PHIDECON_VERSION_PATCH 0

#define PHIDECON_DOTTED(major, minor, patch) #major "." #minor "." #patch
#define PHIDECON_EXPANDED(major, minor, patch) PHIDECON_DOTTED(major, minor, patch)
// Such as "0.2.0".
#define PHIDECON_VERSION PHIDECON_EXPANDED(PHIDECON_VERSION_MAJOR, PHIDECON_VERSION_MINOR, PHIDECON_VERSION_PATCH)
