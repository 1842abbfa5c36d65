// What a run worked out: a sentence for people, and the same as data.
#pragma once

#include <fmt/format.h>

#include <phidecon/image.hpp>

#include "src/model/option_table.hpp"
#include "src/support/text.hpp"

namespace phidecon {

struct Finding {
  std::string kind;
  std::string sentence;
  Json values = Json::object();
  std::optional<Index> channel;  // if it is about one of several
};
using Findings = std::vector<Finding>;

// With its channel, if it has one.
std::string sentence_of(const Finding& finding);
std::vector<std::string> sentences_of(const Findings& findings);

Json findings_json(const Findings& findings);
Findings findings_from_json(const Json& json);

}  // namespace phidecon
