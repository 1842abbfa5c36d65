// How a run on files tells the user about itself.
#pragma once

#include <phidecon/image.hpp>
#include <phidecon/summary.hpp>
#include <string>

namespace phidecon {

// Called from one thread at a time.
class Listener {
 public:
  virtual ~Listener() = default;

  virtual void note(const std::string& message) = 0;
  virtual void warn(const std::string& message) = 0;
  // `finished` of `total` parts are done. Returns false to stop the run.
  virtual bool progress(Index part, Index finished, Index total, const Progress& progress) = 0;
};

}  // namespace phidecon
