// Launches segments with few calls from the host. Those that are alike share their launches. One that recurs becomes a
// CUDA graph, which is then told only of the arguments that have changed.
#pragma once

#include <map>
#include <span>

#include "kernels/cuda/command.cuh"

namespace phidecon {

bool are_alike(const Segment& a, const Segment& b);

class Launcher {
 public:
  // The segments are alike, and independent of each other.
  void launch(std::span<const Segment> segments, cudaStream_t stream);
  // Whether a graph could not be made, so that its kernels were launched one by one.
  bool has_fallen_back() const { return failures_ > 0; }

 private:
  // A command whose `job` holds all of a launch's. It follows the nodes of the step before.
  struct Node {
    std::size_t step = 0;
    unsigned jobs = 0;
    Command command;

    bool operator==(const Node& other) const {
      return jobs == other.jobs && command.merges_with(other.command) && command.job == other.command.job;
    }
  };

  struct Replay {
    std::vector<Node> last_seen;
    std::vector<Node> in_program;
    std::vector<cudaGraphNode_t> handles;
    OwnedGraph graph;
    OwnedProgram program;
  };

  // Each node's step, and its kernel or routine.
  using Outline = std::vector<std::pair<std::size_t, const void*>>;

  static std::vector<Node> merged(std::span<const Segment> segments);
  static bool is_worth_replaying(const std::vector<Node>& last, const std::vector<Node>& next);
  static void update(Replay& replay);
  static void build(Replay& replay);
  bool make_ready(Replay& replay);
  void record(Routine& routine);

  std::map<Outline, Replay> replays_;
  int failures_ = 0;
  OwnedStream recorder_;  // the caller's stream may be a default one, which cannot record
};

}  // namespace phidecon
