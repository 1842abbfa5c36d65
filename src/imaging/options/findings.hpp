// What `restore` worked out, as data. It becomes a sentence only when it is shown.
#pragma once

#include <phidecon/image.hpp>

#include "src/imaging/options/table.hpp"

namespace phidecon {

struct Finding {
  std::string kind;  // one of those in findings.cpp
  Json values = Json::object();
  std::optional<Index> channel;  // if it is about one of several
};
using Findings = std::vector<Finding>;

std::string sentence_of(const Finding& finding);
std::vector<std::string> sentences_of(const Findings& findings);

Json findings_json(const Findings& findings);
Findings findings_from_json(const Json& json);

}  // namespace phidecon
