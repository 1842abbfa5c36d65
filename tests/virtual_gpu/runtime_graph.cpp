// The runtime's graphs: a stream records its work as a list, which a launch then runs in order.
#include <algorithm>
#include <utility>

#include "fault.hpp"
#include "runtime_call.hpp"

using namespace virtual_gpu;

struct CUgraph_st {
  Recording work;
};

struct CUgraphExec_st {
  Recording work;
};

cudaError_t cudaStreamBeginCapture(cudaStream_t handle, cudaStreamCaptureMode /*mode*/) {
  return host_call([&](Machine& machine) {
    Stream& stream = machine.stream(handle);
    if (stream.is_default || stream.recording) fault("recording on a default stream, or on one that is recording");
    stream.recording.emplace();
  });
}

cudaError_t cudaStreamEndCapture(cudaStream_t handle, cudaGraph_t* graph) {
  return host_call([&](Machine& machine) {
    std::optional<Recording> recording = std::exchange(machine.stream(handle).recording, std::nullopt);
    if (!recording) fault("cudaStreamEndCapture of a stream that is not recording");
    *graph = new CUgraph_st{std::move(*recording)};
  });
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
  delete graph;
  return cudaSuccess;
}

cudaError_t cudaGraphInstantiateWithFlags(cudaGraphExec_t* program, cudaGraph_t graph, unsigned long long /*flags*/) {
  return host_call([&](Machine&) { *program = new CUgraphExec_st{graph->work}; });
}

// Stricter than the real one, which lets some kernels change.
cudaError_t cudaGraphExecUpdate(cudaGraphExec_t program, cudaGraph_t graph,
                                cudaGraphExecUpdateResultInfo* /*outcome*/) {
  return host_call([&](Machine&) {
    if (!std::ranges::equal(program->work, graph->work, {}, &Work::kind, &Work::kind))
      return cudaErrorGraphExecUpdateFailure;
    program->work = graph->work;
    return cudaSuccess;
  });
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t program) {
  delete program;
  return cudaSuccess;
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t program, cudaStream_t stream) {
  return host_call([&](Machine& machine) {
    const auto runs = [&](const Work& work) { return work.run(machine.submit(stream)); };
    return std::ranges::all_of(program->work, runs) ? cudaSuccess : cudaErrorLaunchFailure;
  });
}
