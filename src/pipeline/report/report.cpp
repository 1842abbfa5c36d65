#include "src/pipeline/report/report.hpp"

#include <algorithm>
#include <cmath>

#include "src/model/summary_json.hpp"
#include "src/pipeline/report/page.hpp"
#include "src/pipeline/report/report_pictures.hpp"
#include "src/pipeline/report/svg_plot.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// One name, or one for each channel.
std::string names_of(const Json& names) {
  std::string text = json_text(names);
  std::erase(text, '"');
  return text;
}

std::string plots(const Summary& summary, const std::vector<Progress>& history) {
  double lowest = std::numeric_limits<double>::infinity();
  for (const Progress& progress : history) lowest = std::fmin(lowest, progress.objective);
  Curve objective = {"(F - lowest F) / lowest F"};
  Curve gap = {"gap estimate"};
  Curve tolerance = {"tolerance"};
  for (const Progress& progress : history) {
    objective.points.emplace_back(progress.iteration, (progress.objective - lowest) / lowest);
    gap.points.emplace_back(progress.iteration, progress.gap_estimate);
    tolerance.points.emplace_back(progress.iteration, summary.options.tolerance);
  }
  return row(svg_of({"The objective", "iteration", {objective}}) + svg_of({"The stop", "iteration", {gap, tolerance}}));
}

std::string findings_section(const Json& summary) {
  if (!summary.contains("command")) return "";
  std::string items;
  for (const Json& line : summary.at("findings")) items += element("li", line.get<std::string>());
  return element("h2", "What was worked out") + "<ul>" + items + "</ul>\n" + element("p", "This repeats the run:") +
         element("pre", summary.at("command").get<std::string>());
}

// By the likeness of neighbours, and by the variance if the noise's own is known.
std::string residual_verdict(const Run& run, const ReportPictures& pictures) {
  constexpr double kMostCorrelation = 0.15;
  constexpr double kMostMisfit = 1.3;
  const bool knows_noise = run.plan().knows_noise;
  const bool is_noise =
      pictures.residual_correlation < kMostCorrelation && !(knows_noise && run.summary().misfit > kMostMisfit);
  std::string text =
      std::string(is_noise ? "The residual looks like noise" : "The residual does not look like white noise") +
      ": its neighbouring pixels have a correlation of " + rounded_text(pictures.residual_correlation, 2);
  if (knows_noise) text += ", and it has " + rounded_text(run.summary().misfit, 2) + " times the noise's variance";
  return element("p", text + ".");
}

std::string before_and_after(const SectionPictures& pictures, const std::string& view) {
  return row(figure("Before" + view, pictures.before, "") + figure("After" + view, pictures.after, ""));
}

std::string psf_figures(const SectionPictures& pictures, const std::string& view) {
  const std::string caption = ": through its middle, on a square-root scale.";
  if (pictures.nominal_psf.empty()) return figure("PSF" + view, pictures.psf, caption);
  return figure("Nominal PSF" + view, pictures.nominal_psf, caption) +
         figure("Fitted PSF" + view, pictures.psf, caption);
}

// In two columns.
std::string settings_tables(const Json& summary) {
  std::vector<std::string> rows;
  for (const auto& [key, value] : summary.items()) {
    if (value.is_null() || key == "warnings" || key == "findings" || key == "command" || key == "plan" ||
        key == "methods" || key == "stage_seconds" || (value.is_number_float() && std::isnan(value.get<double>())))
      continue;
    const std::string number = value.is_number_float() ? rounded_text(value.get<double>(), 7) : json_text(value);
    rows.push_back("<tr>" + element("th", key) + element("td", value.is_string() ? value.get<std::string>() : number) +
                   "</tr>");
  }
  std::string tables = "<table>";
  for (std::size_t i = 0; i < rows.size(); ++i)
    tables += (i == (rows.size() + 1) / 2 ? "</table><table>" : "") + rows[i];
  return row(tables + "</table>");
}

}  // namespace

std::string report_page(Run& run, const Json& summary, const std::vector<Progress>& history) {
  const Summary& outcome = run.summary();
  const ReportPictures pictures = draw_pictures(run);
  const std::string title =
      "phidecon: " + std::filesystem::path(summary.at("input").get<std::string>()).filename().string();
  std::string page =
      page_start(title) +
      element("p", "Status: " + std::string(to_string(outcome.status)) + " after " +
                       std::to_string(outcome.iterations) + " iterations, with the prior " +
                       names_of(summary.at("prior")) + ", lambda " + json_text(summary.at("lambda")) +
                       " and an estimated relative gap of " + rounded_text(outcome.gap_estimate, 2) + ".");
  for (const Json& warning : summary.at("warnings")) page += warning_box(warning.get<std::string>());
  const std::string left_out = pictures.left_out.empty()
                                   ? ""
                                   : figure("Left out", pictures.left_out,
                                            ": in magenta, the " + std::to_string(pictures.left_out_pixels) +
                                                " pixels here that were not taken for data.");
  page +=
      findings_section(summary) + element("h2", "Before and after") +
      element("p", pictures.part_shown + " from 0 to " + rounded_text(pictures.white, 3) + ".") +
      before_and_after(pictures.xy, "") + (pictures.xz ? before_and_after(*pictures.xz, ", in xz") : "") +
      element("h2", "The fit") + residual_verdict(run, pictures) +
      row(figure("Residual", pictures.xy.residual,
                 ": the data less the blurred result, over the photon noise; red is above, blue below. It should look "
                 "like noise. Structure means a wrong PSF or background, or too large a lambda. Near the frame it is "
                 "approximate: the light from outside is not kept.") +
          (pictures.xz ? figure("Residual, in xz", pictures.xz->residual, ": arches or bands mean wrong optics.")
                       : "") +
          left_out) +
      row(psf_figures(pictures.xy, "") + (pictures.xz ? psf_figures(*pictures.xz, ", in xz") : ""));
  page += element("h2", "Convergence");
  if (summary.at("parts") != 1)
    page += element("p", "Of the first of the " + json_text(summary.at("parts")) + " parts to be solved.");
  page += plots(outcome, history);
  if (summary.contains("methods"))
    page += element("h2", "For a paper") + element("p", summary.at("methods").get<std::string>());
  return page + element("h2", "Outcome and settings") + settings_tables(summary) + kPageEnd;
}

}  // namespace phidecon
