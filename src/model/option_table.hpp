// One row for each field of Options. The flags, their checks, the summary, Python's keywords, a checkpoint's identity
// and the trial solves all follow from it.
#pragma once

#include <nlohmann/json.hpp>
#include <phidecon/restore.hpp>
#include <span>
#include <variant>

namespace phidecon {

using Json = nlohmann::ordered_json;

template <class Value>
Json json_or_null(const std::optional<Value>& value) {
  return value ? Json(*value) : Json();
}

struct OptionRow {
  template <class... Types>
  using MemberOf = std::variant<Types Options::*...>;

  enum class Range : std::uint8_t { kAny, kNonnegative, kPositive };

  // What a change to the option changes.
  enum class Effect : std::uint8_t {
    kMinimiser,
    kMinimiserOfChannel,  // the same, and each channel may have its own value
    kPath,                // how the solver gets there, and when it stops
    kPathOfChannel,
    kPsf,
    kRounding,
  };

  // Where its value comes from, unless it is stated.
  enum class Origin : std::uint8_t {
    kStated,    // it keeps its default
    kSurveyed,  // `restore` works it out for each image
    kChosen,    // by trial solves, which images of a kind can share
  };

  std::string_view name;  // in Options and the summary; the flag has dashes for its underscores
  MemberOf<double, std::optional<double>, int, std::optional<int>, bool, std::string, Boundary, Scaling, Precision,
           Method, Prior>
      member;
  Range range;
  Effect effect;
  std::string_view group;   // of the help
  std::string_view values;  // likewise; empty for a switch. A first word "auto" or "none" empties the option
  std::string_view help;
  Origin origin = Origin::kStated;

  std::string flag() const;
  std::string_view summary_key() const { return name == "iterations" ? "fixed_iterations" : name; }
  std::string_view python_keyword() const { return name == "lambda" ? "lam" : name; }
  // The word that empties it, if it has one.
  std::string_view empty_word() const;
  bool takes_list() const { return effect == Effect::kMinimiserOfChannel || effect == Effect::kPathOfChannel; }
  bool shapes_psf() const { return name.starts_with("psf_") && name != "psf_error"; }
  bool changes_minimiser() const { return effect == Effect::kMinimiser || effect == Effect::kMinimiserOfChannel; }

  // Null for one that is empty.
  Json get(const Options& options) const;
  void set(Options& options, const Json& value) const;
  // These two throw InputError, naming the option, the value and what it must be.
  void parse(Options& options, std::string_view text) const;
  void check(const Options& options) const;
};

std::span<const OptionRow> option_table();

// Null if there is none of that name.
const OptionRow* find_option(std::string_view name);

// Every row, by its summary key. Where the channels differ, a value is a list.
Json options_json(std::span<const Options> channels);
inline Json options_json(const Options& options) { return options_json({&options, 1}); }

// Sets those that an object names, and throws InputError for a name that is no option's.
void set_options(const Json& values, Options& options);

// The defaults, but for what changes the minimiser.
Options model_of(const Options& options);

// The flags that turn `given` into `chosen`, channel by channel, each with a space before it. Those in `always`
// are there even if they make no change.
std::string flags_between(std::span<const Options> given, std::span<const Options> chosen,
                          const OptionNames& always = {});

}  // namespace phidecon
