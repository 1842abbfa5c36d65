#include "src/run/in_memory.hpp"

#include "src/estimate/planner.hpp"
#include "src/plan/plan_file.hpp"

namespace phidecon {

Summary run_in_memory(Sources sources, const Request& request, SilentListener& listener,
                      const std::function<void(Run&)>& take) {
  Dataset data(with_colours_recognised(std::move(sources), request));
  Workers workers(request.options(), request.stream);
  Run run(data, request, workers, listener);
  if (run.finish_plan()) save_plan_file(run.plan(), request, data);
  run.solve();
  workers.release();
  listener.stages.begin("write");
  take(run);
  Summary summary = run.summary();
  summary.warnings.insert(summary.warnings.begin(), listener.warnings.begin(), listener.warnings.end());
  listener.stages.record_in(summary);
  return summary;
}

}  // namespace phidecon
