#include "src/run/in_memory.hpp"

#include "src/plan/planner.hpp"
#include "src/support/stopwatch.hpp"

namespace phidecon {

Summary run_in_memory(Sources sources, const Request& request, SilentListener& listener,
                      const std::function<void(Run&)>& take) {
  const Stopwatch clock;
  Dataset data(with_colours_recognised(std::move(sources), request));
  Workers workers(request.options());
  Run run(data, request, workers, listener);
  run.finish_plan();
  run.solve();
  workers.release();
  take(run);
  Summary summary = run.summary();
  summary.warnings.insert(summary.warnings.begin(), listener.warnings.begin(), listener.warnings.end());
  summary.total_seconds = clock.seconds();
  return summary;
}

}  // namespace phidecon
