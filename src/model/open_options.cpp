#include "src/model/open_options.hpp"

#include <phidecon/error.hpp>

#include "src/model/option_table.hpp"
#include "src/solver/parameters.hpp"
#include "src/support/text.hpp"

namespace phidecon {

OptionNames with_changed_options(OptionNames stated, const Options& options) {
  for (const std::string& name : stated) {
    if (find_option(name) == nullptr) throw InputError("there is no option '" + printable(name) + "' to be stated");
  }
  for (const OptionRow& row : option_table()) {
    if (row.get(options) != row.get({})) stated.emplace(row.name);
  }
  return stated;
}

OptionNames options_left_open(const OptionNames& stated) {
  OptionNames open;
  for (const OptionRow& row : option_table()) {
    if (row.origin == OptionRow::Origin::kSurveyed && !stated.contains(row.name)) open.emplace(row.name);
  }
  return open;
}

bool leaves_choice(const Options& options) {
  if (options.prior == Prior::kAuto) return true;
  if (options.method == Method::kRichardsonLucy) return false;
  return !options.lambda || (options.prior != Prior::kTv && !options.light_level) ||
         (options.prior == Prior::kPoints && !options.point_weight);
}

Prior prior_for_measured_psf(const Options& options) {
  return resolve_method(options) == Method::kPdhg ? Prior::kPoints : Prior::kAuto;
}

}  // namespace phidecon
