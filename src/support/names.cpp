// The names of the public enumerations.
#include <phidecon/error.hpp>
#include <phidecon/summary.hpp>

#include "src/support/text.hpp"

namespace phidecon {
namespace {

// In the order of the enumerators.
constexpr std::array<std::string_view, 2> kBoundaries = {"open", "periodic"};
constexpr std::array<std::string_view, 2> kScalings = {"intensity", "none"};
constexpr std::array<std::string_view, 2> kPrecisions = {"float", "double"};
constexpr std::array<std::string_view, 4> kPriors = {"tv", "smooth", "points", "auto"};
constexpr std::array<std::string_view, 4> kStatuses = {"converged", "completed", "iteration_limit", "interrupted"};
constexpr std::array<std::string_view, 10> kMethods = {"auto",    "pdhg",   "pf-grpda", "pf-agrpda", "pf-agrpda-h",
                                                       "aegrpda", "agraal", "adapdm",   "apdac-l",   "richardson-lucy"};

template <class Enum, std::size_t kCount>
Enum parse(const std::string& setting, const std::array<std::string_view, kCount>& names, std::string_view name) {
  std::string choices;
  for (std::size_t i = 0; i < kCount; ++i) {
    if (names[i] == name) return static_cast<Enum>(i);
    choices += std::string(i == 0 ? "" : ", ") + std::string(names[i]);
  }
  throw InputError(setting + " is '" + printable(name) + "', but must be one of " + choices);
}

}  // namespace

std::string_view to_string(Boundary boundary) { return kBoundaries.at(static_cast<std::size_t>(boundary)); }
std::string_view to_string(Scaling scaling) { return kScalings.at(static_cast<std::size_t>(scaling)); }
std::string_view to_string(Precision precision) { return kPrecisions.at(static_cast<std::size_t>(precision)); }
std::string_view to_string(Method method) { return kMethods.at(static_cast<std::size_t>(method)); }
std::string_view to_string(Status status) { return kStatuses.at(static_cast<std::size_t>(status)); }

std::string_view to_string(Prior prior) { return kPriors.at(static_cast<std::size_t>(prior)); }

Prior parse_prior(std::string_view name) { return parse<Prior>("prior", kPriors, name); }
Boundary parse_boundary(std::string_view name) { return parse<Boundary>("boundary", kBoundaries, name); }
Scaling parse_scaling(std::string_view name) { return parse<Scaling>("scaling", kScalings, name); }
Precision parse_precision(std::string_view name) { return parse<Precision>("precision", kPrecisions, name); }
Method parse_method(std::string_view name) { return parse<Method>("method", kMethods, name); }

}  // namespace phidecon
