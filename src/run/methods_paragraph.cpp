#include "src/run/methods_paragraph.hpp"

#include <algorithm>
#include <map>
#include <phidecon/version.hpp>

#include "src/support/text.hpp"

namespace phidecon {
namespace {

// A setting has one value, or a list if the channels differ.
Json for_each_channel(const Json& setting) { return setting.is_array() ? setting : Json::array({setting}); }

template <class Word>
std::string in_words(const Json& setting, Word word_for) {
  std::string text;
  for (const Json& value : for_each_channel(setting)) text += (text.empty() ? "" : ", ") + word_for(value);
  return setting.is_array() ? text + ", by channel" : text;
}

std::string number_in_words(const Json& setting) {
  return in_words(setting, [](const Json& value) {
    return value.is_number() ? rounded_text(value.get<double>(), 3) : std::string("none");
  });
}

bool is_in_use(const Json& setting) {
  const Json values = for_each_channel(setting);
  return std::any_of(values.begin(), values.end(), [](const Json& value) { return value.is_number() && value > 0; });
}

std::string prior_in_words(const Json& prior) {
  const std::map<std::string, std::string> words = {
      {"tv", "total variation"},
      {"smooth", "a penalty on the gradient and the Hessian, weighted by the local light"},
      {"points", "a penalty for point sources over a smooth layer"}};
  const auto found = words.find(prior.get<std::string>());
  return found != words.end() ? found->second : "no penalty";
}

std::string method_in_words(const std::string& method) {
  if (method == "pdhg") return "the primal-dual hybrid gradient method (Chambolle and Pock, 2011)";
  if (method.find("grpda") == std::string::npos) return "the method " + method;
  return "the method " + method +
         " (Soe and Vetrivel, Two Adaptive Accelerated Golden Ratio Primal-Dual Algorithms With an Application to "
         "Poisson Imaging Problem)";
}

}  // namespace

std::string methods_paragraph(const Json& summary) {
  const auto method = summary.at("method").get<std::string>();
  std::string text = "Images were deconvolved with phidecon " PHIDECON_VERSION " (The phidecon authors, 2026), ";
  if (method == "richardson-lucy") {
    text += "by Richardson-Lucy iteration.";
  } else {
    text += "by minimising the Kullback-Leibler divergence plus " + in_words(summary.at("prior"), prior_in_words) +
            " (weight " + number_in_words(summary.at("lambda")) +
            (summary.at("lambda_chosen") == true ? ", chosen from the data" : "") + ") over nonnegative images, with " +
            method_in_words(method) + ".";
  }
  text += " It ran for " + std::string(summary.at("parts") == 1 ? "" : "up to ") + json_text(summary.at("iterations")) +
          " iterations.";
  if (is_in_use(summary.at("stars"))) text += " Stars were fitted one by one, with free positions and fluxes.";
  if (is_in_use(summary.at("output_fwhm")))
    text += " The result has a resolution of " + number_in_words(summary.at("output_fwhm")) + " pixels (FWHM).";
  return text;
}

}  // namespace phidecon
