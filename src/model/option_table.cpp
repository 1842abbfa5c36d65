#include "src/model/option_table.hpp"

#include <algorithm>
#include <limits>

#include "src/support/ranges.hpp"

namespace phidecon {
namespace {

template <class T>
constexpr bool kIsOptional = std::is_same_v<T, std::optional<double>> || std::is_same_v<T, std::optional<int>>;

void parse_name(std::string_view name, Boundary& value) { value = parse_boundary(name); }
void parse_name(std::string_view name, Scaling& value) { value = parse_scaling(name); }
void parse_name(std::string_view name, Precision& value) { value = parse_precision(name); }
void parse_name(std::string_view name, Method& value) { value = parse_method(name); }
void parse_name(std::string_view name, Prior& value) { value = parse_prior(name); }

std::string text_of(const Json& value) {
  if (value.is_string()) return value;
  return value.is_number_float() ? exact_text(value) : value.dump();
}

}  // namespace

std::string OptionRow::flag() const {
  std::string text = "--" + std::string(name);
  std::ranges::replace(text, '_', '-');
  return text;
}

std::string_view OptionRow::empty_word() const {
  return values.starts_with("auto|") || values.starts_with("none|") ? values.substr(0, 4) : "";
}

Json OptionRow::get(const Options& options) const {
  const auto to_json = [&]<class T>(T Options::*field) {
    const T& value = options.*field;
    if constexpr (std::is_enum_v<T>) {
      return Json(to_string(value));
    } else if constexpr (kIsOptional<T>) {
      return value ? Json(*value) : Json();
    } else {
      return Json(value);
    }
  };
  return std::visit(to_json, member);
}

void OptionRow::set(Options& options, const Json& value) const {
  const auto from_json = [&]<class T>(T Options::*field) {
    if constexpr (std::is_enum_v<T>) {
      parse_name(value.get<std::string>(), options.*field);
    } else if constexpr (kIsOptional<T>) {
      options.*field = value.is_null() ? T() : T(value.get<typename T::value_type>());
    } else {
      options.*field = value.get<T>();
    }
  };
  std::visit(from_json, member);
}

void OptionRow::parse(Options& options, std::string_view text) const {
  const std::string word(empty_word());
  const auto refusal = [&](const std::string& kind) {
    return InputError(flag().substr(2) + " is '" + printable(text) + "', but must be " +
                      (word.empty() ? "" : word + ", ") + kind + (takes_list() ? ", or one for each channel" : ""));
  };
  const std::string lower = lower_case(trim(text));
  if (!word.empty() && lower == word) {
    set(options, {});
  } else if (get({}).is_string()) {
    set(options, lower);
  } else if (get({}).is_boolean()) {
    set(options, text == "true");
  } else if (values.ends_with("N")) {
    const std::optional<Index> number = parse_integer(text);
    if (!number || *number != static_cast<int>(*number)) throw refusal("a whole number below 2^31");
    set(options, *number);
  } else {
    const std::optional<double> number = parse_number(text);
    if (!number) throw refusal("a number");
    set(options, *number);
  }
}

void OptionRow::check(const Options& options) const {
  const Json value = get(options);
  if (!value.is_number()) return;
  const std::string shown = flag().substr(2);
  if (range == Range::kAny) require_range(true, shown, value, "finite");
  if (range == Range::kNonnegative) require_nonnegative(shown, value);
  if (range == Range::kPositive) require_positive(shown, value);
}

const OptionRow* find_option(std::string_view name) {
  const auto found = std::ranges::find(option_table(), name, &OptionRow::name);
  return found != option_table().end() ? &*found : nullptr;
}

Json options_json(std::span<const Options> channels) {
  Json json;
  for (const OptionRow& row : option_table()) {
    Json values = Json::array();
    for (const Options& options : channels) values.push_back(row.get(options));
    const bool agree = std::count(values.begin(), values.end(), values[0]) == std::ssize(values);
    json[std::string(row.summary_key())] = agree ? values[0] : values;
  }
  return json;
}

void set_options(const Json& values, Options& options) {
  for (const auto& [name, value] : values.items()) {
    const OptionRow* row = find_option(name);
    if (row == nullptr) throw InputError("there is no option '" + printable(name) + "'");
    row->set(options, value);
  }
}

Options model_of(const Options& options) {
  Options model;
  for (const OptionRow& row : option_table()) {
    if (row.changes_minimiser()) row.set(model, row.get(options));
  }
  model.coarse_start = 0;  // it is for a whole solve, and these are for trials
  return model;
}

std::string flags_between(std::span<const Options> given, std::span<const Options> chosen, const OptionNames& always) {
  const Json before = options_json(given);
  const Json after = options_json(chosen);
  std::string flags;
  for (const OptionRow& row : option_table()) {
    const Json& value = after[std::string(row.summary_key())];
    if (value == before[std::string(row.summary_key())] && !always.contains(row.name)) continue;
    flags += " " + row.flag();
    if (value == false) flags += "=false";
    if (value.is_boolean()) continue;
    char separator = ' ';
    for (const Json& each : value.is_array() ? value : Json::array({value})) {
      flags += std::exchange(separator, ',') + (each.is_null() ? std::string(row.empty_word()) : text_of(each));
    }
  }
  return flags;
}

}  // namespace phidecon
