#include <algorithm>
#include <utility>

#include "kernels/cuda/launcher.cuh"

namespace phidecon {
namespace {

// With cuFFT, each set of back ends that travel together has outlines of its own.
constexpr std::size_t kMostReplays = 128;
constexpr int kMostFailures = 8;

// Calls use(a launch's parameters), which last only as long as the call. CUDA copies the arguments.
template <class Use>
void with_parameters(Command& command, unsigned jobs, Use use) {
  std::array<void*, 2> arguments = {command.job.data(), command.common.data()};
  cudaKernelNodeParams parameters = {};
  parameters.func = const_cast<void*>(command.kernel);
  parameters.gridDim = {command.shape.blocks, jobs};
  parameters.blockDim = command.shape.threads;
  parameters.sharedMemBytes = static_cast<unsigned>(command.shape.shared_bytes);
  parameters.kernelParams = arguments.data();
  use(parameters);
}

void launch_directly(Command& command, unsigned jobs, cudaStream_t stream) {
  if (command.routine) {
    command.routine->queue(stream);
    return;
  }
  with_parameters(command, jobs, [&](const cudaKernelNodeParams& p) {
    check(cudaLaunchKernel(p.func, p.gridDim, p.blockDim, p.kernelParams, p.sharedMemBytes, stream),
          "launching a kernel");
  });
}

}  // namespace

bool are_alike(const Segment& a, const Segment& b) {
  return std::ranges::equal(a.commands, b.commands, &Command::merges_with);
}

void Launcher::launch(std::span<const Segment> segments, cudaStream_t stream) {
  const TimelineRange range(segments[0].name);
  std::vector<Node> nodes = merged(segments);
  Outline outline;
  for (const auto& [step, jobs, command] : nodes)
    outline.emplace_back(step, command.routine ? command.routine.get() : command.kernel);
  if (replays_.size() >= kMostReplays && !replays_.contains(outline)) replays_.clear();
  Replay& replay = replays_[outline];
  const bool is_worth_it = is_worth_replaying(replay.last_seen, nodes);
  replay.last_seen = std::move(nodes);
  if (is_worth_it && make_ready(replay)) {
    check(cudaGraphLaunch(replay.program.get(), stream), "launching a kernel graph");
  } else {
    for (Node& node : replay.last_seen) launch_directly(node.command, node.jobs, stream);
  }
}

// Another thread can spoil a capture, as by cudaDeviceSynchronize, and a driver can refuse what cuFFT recorded. Nothing
// has run then, so the kernels are launched directly, where a fault of their own will show.
bool Launcher::make_ready(Replay& replay) {
  if (replay.program) {
    update(replay);
    return true;
  }
  if (failures_ >= kMostFailures) return false;
  try {
    for (const Node& node : replay.last_seen) {
      if (node.command.routine && !node.command.routine->recording) record(*node.command.routine);
    }
    build(replay);
    return true;
  } catch (const Error&) {
    ++failures_;
    return false;
  }
}

// Routines stay apart. cuFFT could round a batch otherwise than its members, and runs must repeat exactly.
std::vector<Launcher::Node> Launcher::merged(std::span<const Segment> segments) {
  std::vector<Node> nodes;
  for (std::size_t step = 0; step < segments[0].commands.size(); ++step) {
    for (std::size_t i = 0; i < segments.size(); ++i) {
      const Command& command = segments[i].commands[step];
      if (command.routine || i % kJobsInLaunch == 0)
        nodes.emplace_back(Node{step, 0, command}).command.job.resize(kJobsInLaunch * command.job.size());
      Node& node = nodes.back();
      std::ranges::copy(command.job, node.command.job.data() + node.jobs++ * command.job.size());
    }
  }
  return nodes;
}

// The adaptive methods change most of their arguments every time, and gain nothing.
bool Launcher::is_worth_replaying(const std::vector<Node>& last, const std::vector<Node>& next) {
  int calls_saved = -1;
  for (std::size_t i = 0; i < last.size(); ++i) {
    if (last[i] == next[i]) calls_saved += next[i].command.routine ? next[i].command.routine->calls : 1;
  }
  return calls_saved > 0;
}

// Launches that are already queued keep their arguments.
void Launcher::update(Replay& replay) {
  for (std::size_t i = 0; i < replay.last_seen.size(); ++i) {
    Node& node = replay.last_seen[i];
    if (node == replay.in_program[i]) continue;
    with_parameters(node.command, node.jobs, [&](const cudaKernelNodeParams& parameters) {
      check(cudaGraphExecKernelNodeSetParams(replay.program.get(), replay.handles[i], &parameters), "updating a graph");
    });
    replay.in_program[i] = node;
  }
}

void Launcher::build(Replay& replay) {
  cudaGraph_t graph = nullptr;
  check(cudaGraphCreate(&graph, 0), "building a graph");
  replay.graph.reset(graph);
  replay.handles.clear();
  std::vector<cudaGraphNode_t> before;
  std::vector<cudaGraphNode_t> beside;
  std::size_t step = 0;
  for (Node& node : replay.last_seen) {
    if (std::exchange(step, node.step) != node.step) before = std::exchange(beside, {});
    cudaGraphNode_t handle = nullptr;
    if (node.command.routine) {
      check(cudaGraphAddChildGraphNode(&handle, graph, before.data(), before.size(),
                                       node.command.routine->recording.get()),
            "building a graph");
    } else {
      with_parameters(node.command, node.jobs, [&](const cudaKernelNodeParams& parameters) {
        check(cudaGraphAddKernelNode(&handle, graph, before.data(), before.size(), &parameters), "building a graph");
      });
    }
    beside.push_back(handle);
    replay.handles.push_back(handle);
  }
  cudaGraphExec_t program = nullptr;
  check(cudaGraphInstantiateWithFlags(&program, graph, 0), "preparing a graph");
  replay.program.reset(program);
  replay.in_program = replay.last_seen;
}

void Launcher::record(Routine& routine) {
  if (!recorder_) recorder_ = create_stream();
  check(cudaStreamBeginCapture(recorder_.get(), cudaStreamCaptureModeThreadLocal), "recording a graph");
  std::exception_ptr error;
  try {
    routine.queue(recorder_.get());
  } catch (const Error&) {
    error = std::current_exception();  // the capture must still be ended
  }
  cudaGraph_t graph = nullptr;
  check(cudaStreamEndCapture(recorder_.get(), &graph), "recording a graph");
  OwnedGraph recording(graph);
  if (error) std::rethrow_exception(error);
  routine.recording = std::move(recording);
}

}  // namespace phidecon
