#include "src/model/findings.hpp"

namespace phidecon {

std::string sentence_of(const Finding& finding) {
  return finding.channel ? fmt::format("channel {}: {}", *finding.channel, finding.sentence) : finding.sentence;
}

std::vector<std::string> sentences_of(const Findings& findings) {
  std::vector<std::string> lines;
  for (const Finding& finding : findings) lines.push_back(sentence_of(finding));
  return lines;
}

Json findings_json(const Findings& findings) {
  Json json = Json::array();
  for (const Finding& finding : findings) {
    json.push_back({{"kind", finding.kind}, {"values", finding.values}, {"sentence", finding.sentence}});
    if (finding.channel) json.back()["channel"] = *finding.channel;
  }
  return json;
}

Findings findings_from_json(const Json& json) {
  Findings findings;
  for (const Json& each : json) {
    findings.push_back({each.at("kind"), each.at("sentence"), each.at("values")});
    if (each.contains("channel")) findings.back().channel = each.at("channel").get<Index>();
  }
  return findings;
}

}  // namespace phidecon
