// Work that is recorded once as a CUDA graph, and then queued again with one call from the host.
#pragma once

#include "kernels/cuda/runtime.cuh"

namespace phidecon {

class Replay {
 public:
  // queue(stream) launches the work, which does not run. The stream is a private one, as the caller's may be a default
  // stream, which cannot record.
  template <class Queue>
  void record(Queue queue) {
    if (!recorder_) recorder_ = create_stream();
    check(cudaStreamBeginCapture(recorder_.get(), cudaStreamCaptureModeThreadLocal), "recording a graph");
    cudaGraph_t recorded = nullptr;
    try {
      queue(recorder_.get());
    } catch (...) {
      if (cudaStreamEndCapture(recorder_.get(), &recorded) == cudaSuccess) cudaGraphDestroy(recorded);
      throw;
    }
    check(cudaStreamEndCapture(recorder_.get(), &recorded), "recording a graph");
    adopt(OwnedGraph(recorded));
  }

  void launch(cudaStream_t stream) const { check(cudaGraphLaunch(program_.get(), stream), "launching a kernel graph"); }

 private:
  using OwnedGraph = std::unique_ptr<CUgraph_st, Release<cudaGraphDestroy>>;

  // New arguments for the same kernels are far cheaper than a new program.
  void adopt(const OwnedGraph& graph) {
    if (program_) {
      cudaGraphExecUpdateResultInfo outcome = {};
      if (cudaGraphExecUpdate(program_.get(), graph.get(), &outcome) == cudaSuccess) return;
      cudaGetLastError();
      program_.reset();
    }
    cudaGraphExec_t program = nullptr;
    check(cudaGraphInstantiateWithFlags(&program, graph.get(), 0), "preparing a graph");
    program_.reset(program);
  }

  OwnedStream recorder_;
  std::unique_ptr<CUgraphExec_st, Release<cudaGraphExecDestroy>> program_;
};

}  // namespace phidecon
