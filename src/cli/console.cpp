#include "src/cli/console.hpp"

#include <algorithm>
#include <cmath>
#include <iostream>
#include <phidecon/error.hpp>

#include "src/platform/interrupt.hpp"
#include "src/platform/process.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr double kBarInterval = 0.1;
constexpr double kLogInterval = 5;
constexpr std::size_t kBarLength = 20;

std::string duration_text(double seconds) {
  const auto whole = static_cast<Index>(std::round(std::clamp(seconds, 1.0, 1e9)));
  if (whole < 120) return std::to_string(whole) + " s";
  return whole < 7200 ? std::to_string((whole + 30) / 60) + " min" : std::to_string((whole + 1800) / 3600) + " h";
}

}  // namespace

Console::Console(bool quiet) : quiet_(quiet), is_terminal_(terminal_width().has_value()) {}

void Console::clear_bar() {
  if (std::exchange(bar_is_shown_, false)) std::cerr << "\r\x1b[K";
}

void Console::say(const std::string& message) {
  clear_bar();
  std::cerr << "phidecon: " + printable(message) + "\n";
}

void Console::note(const std::string& message) {
  if (!quiet_) say(message);
}

void Console::warn(const std::string& message) { say("warning: " + message); }

ExitStatus Console::report_error(const std::string& context) {
  try {
    throw;
  } catch (const InputError& error) {
    const std::string message = error.what();
    const bool names_a_file = message.find('\'') != std::string::npos;
    say("error: " + (names_a_file ? "" : context) + message);
    return kBadInput;
  } catch (const std::bad_alloc&) {
    say("error: " + context + "out of memory; give a smaller --memory");
  } catch (const std::exception& error) {
    say("error: " + context + error.what());
  }
  return kFailed;
}

void Console::show(const std::string& activity) {
  since_shown_ = {};
  const double fraction = time_.fraction();
  std::string text = rounded_text(std::floor(100 * fraction)) + "%";
  if (const std::optional<double> left = time_.left()) text += ", " + duration_text(*left) + " left";
  text += activity;
  std::string bar(std::min(static_cast<std::size_t>(fraction * kBarLength), kBarLength), '#');
  bar.resize(kBarLength, '.');
  bar_is_shown_ = is_terminal_;
  std::cerr << (is_terminal_ ? "\r" + ("[" + bar + "] " + text).substr(0, terminal_width().value_or(80) - 1) + "\x1b[K"
                             : "phidecon: " + text + "\n");
}

bool Console::progress(Index /*part*/, Index finished, Index total, const Progress& progress) {
  if (quiet_) return !interrupt_requested();
  if (progress.iteration == 0) {
    // Notes on the choice have cleared the bar, and a large image is long in reaching its first iteration.
    if (total > 0 && is_terminal_ && time_.left()) show(", setting up");
    return !interrupt_requested();
  }
  time_.update(clock_.seconds(), finished, total, progress);
  if (since_shown_.seconds() >= (is_terminal_ ? kBarInterval : kLogInterval)) {
    std::string text;
    if (total > 1) text += ", part " + std::to_string(std::min(finished + 1, total)) + " of " + std::to_string(total);
    text += progress.choosing_lambda ? ", trial solves" : ", iteration " + std::to_string(progress.iteration);
    if (!progress.choosing_lambda && std::isfinite(time_.gap())) text += ", gap " + rounded_text(time_.gap(), 2);
    show(text);
  }
  return !interrupt_requested();
}

}  // namespace phidecon
