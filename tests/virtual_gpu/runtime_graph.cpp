// The runtime's graphs. A stream records its work as a list. A graph is nodes that each hold such a list.
#include <algorithm>
#include <deque>
#include <utility>

#include "fault.hpp"
#include "runtime_call.hpp"

using namespace virtual_gpu;

struct CUgraphNode_st {
  Recording work;
  std::vector<std::size_t> follows;
  std::size_t index = 0;
  cudaGraph_t graph = nullptr;
};

struct CUgraph_st {
  std::deque<CUgraphNode_st> nodes;

  cudaGraphNode_t add(Recording work, const cudaGraphNode_t* before, std::size_t count) {
    CUgraphNode_st node = {std::move(work), {}, nodes.size(), this};
    for (std::size_t i = 0; i < count; ++i) {
      if (before[i]->graph != this) fault("a node follows one of another graph");
      node.follows.push_back(before[i]->index);
    }
    return &nodes.emplace_back(std::move(node));
  }

  // The latest node that may run goes first, so that a missing dependency shows.
  Recording in_order() const {
    Recording all;
    std::vector<bool> is_done(nodes.size());
    for (std::size_t done = 0; done < nodes.size(); ++done) {
      const auto next = std::find_if(nodes.rbegin(), nodes.rend(), [&](const CUgraphNode_st& node) {
        return !is_done[node.index] &&
               std::ranges::all_of(node.follows, [&](std::size_t i) -> bool { return is_done[i]; });
      });
      all.insert(all.end(), next->work.begin(), next->work.end());
      is_done[next->index] = true;
    }
    return all;
  }
};

struct CUgraphExec_st {
  CUgraph_st copy;
  cudaGraph_t source;
};

cudaError_t cudaStreamBeginCapture(cudaStream_t handle, cudaStreamCaptureMode /*mode*/) {
  return host_call([&](Machine& machine) {
    Stream& stream = machine.stream(handle);
    if (stream.is_default || stream.recording) fault("recording on a default stream, or on one that is recording");
    stream.recording.emplace();
  });
}

cudaError_t cudaStreamEndCapture(cudaStream_t handle, cudaGraph_t* graph) {
  if (Machine::is_listed("VIRTUAL_GPU_SPOILS_CAPTURES", Machine::current_device())) {
    *graph = nullptr;
    host_call([&](Machine& machine) { machine.stream(handle).recording.reset(); });
    return cudaErrorStreamCaptureInvalidated;
  }
  return host_call([&](Machine& machine) {
    std::optional<Recording> recording = std::exchange(machine.stream(handle).recording, std::nullopt);
    if (!recording) fault("cudaStreamEndCapture of a stream that is not recording");
    *graph = new CUgraph_st;
    (*graph)->add(std::move(*recording), nullptr, 0);
  });
}

cudaError_t cudaGraphCreate(cudaGraph_t* graph, unsigned /*flags*/) {
  return host_call([&](Machine&) { *graph = new CUgraph_st; });
}

cudaError_t cudaGraphAddKernelNode(cudaGraphNode_t* node, cudaGraph_t graph, const cudaGraphNode_t* before,
                                   std::size_t count, const cudaKernelNodeParams* parameters) {
  return host_call([&](Machine&) { *node = graph->add({kernel_work(*parameters)}, before, count); });
}

cudaError_t cudaGraphAddChildGraphNode(cudaGraphNode_t* node, cudaGraph_t graph, const cudaGraphNode_t* before,
                                       std::size_t count, cudaGraph_t child) {
  return host_call([&](Machine&) { *node = graph->add(child->in_order(), before, count); });
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
  delete graph;
  return cudaSuccess;
}

cudaError_t cudaGraphInstantiateWithFlags(cudaGraphExec_t* program, cudaGraph_t graph, unsigned long long /*flags*/) {
  if (Machine::is_listed("VIRTUAL_GPU_REFUSES_GRAPHS", Machine::current_device())) return cudaErrorNotSupported;
  return host_call([&](Machine&) { *program = new CUgraphExec_st{*graph, graph}; });
}

// Stricter than the real one, which lets the kernel itself change.
cudaError_t cudaGraphExecKernelNodeSetParams(cudaGraphExec_t program, cudaGraphNode_t node,
                                             const cudaKernelNodeParams* parameters) {
  return host_call([&](Machine&) {
    if (node->graph != program->source) fault("an update of a node of another graph");
    Work& work = program->copy.nodes.at(node->index).work.at(0);
    Work updated = kernel_work(*parameters);
    if (updated.kind != work.kind) fault("an update that changes a node's kernel");
    work = std::move(updated);
  });
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t program) {
  delete program;
  return cudaSuccess;
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t program, cudaStream_t stream) {
  return host_call([&](Machine& machine) {
    const auto runs = [&](const Work& work) { return work.run(machine.submit(stream)); };
    return std::ranges::all_of(program->copy.in_order(), runs) ? cudaSuccess : cudaErrorLaunchFailure;
  });
}
