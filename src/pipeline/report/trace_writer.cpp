#include "src/pipeline/report/trace_writer.hpp"

#include <cmath>

#include "src/support/text.hpp"

namespace phidecon {

TraceWriter::TraceWriter(const std::filesystem::path& path, bool overwrite, bool has_truth)
    : output_(path, overwrite), has_truth_(has_truth) {
  output_.file().append(std::string("iteration,objective,tau,beta,lipschitz,feasibility,branch,seconds,") +
                        (has_truth ? "psnr," : "") +
                        "split_objective,ergodic_objective,ergodic_feasibility,gap_estimate,convolutions,part\n");
}

void TraceWriter::add(Index part, const Progress& progress) {
  const auto cells = [](std::initializer_list<double> figures) {
    std::string text;
    for (const double figure : figures) text += (std::isnan(figure) ? "" : exact_text(figure)) + ",";
    return text;
  };
  output_.file().append(
      std::to_string(progress.iteration) + "," +
      cells({progress.objective, progress.tau, progress.beta, progress.lipschitz, progress.feasibility}) +
      std::string(progress.branch) + "," + cells({progress.seconds}) + (has_truth_ ? cells({progress.psnr}) : "") +
      cells(
          {progress.split_objective, progress.ergodic_objective, progress.ergodic_feasibility, progress.gap_estimate}) +
      std::to_string(progress.convolutions) + "," + std::to_string(part) + "\n");
}

}  // namespace phidecon
