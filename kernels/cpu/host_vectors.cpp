#include <deque>

#include "kernels/vectors.hpp"

namespace phidecon {
namespace {

class HostVectors final : public Vectors {
 public:
  double* allocate(Index size) override { return vectors_.emplace_back(static_cast<std::size_t>(size)).data(); }

  void assign(double* result, Index size, const Mix& mix) override {
    const Mix terms = mix;  // a copy, which the stores below cannot change
    for (Index i = 0; i < size; ++i) result[i] = terms.at(i);
  }

  void fill_with_noise(double* result, Index size, std::uint32_t seed) override {
    for (Index i = 0; i < size; ++i) result[i] = noise_at(i, seed);
  }

  std::vector<double> sums(std::initializer_list<Sum> wanted) override {
    std::vector<double> totals;
    for (const Sum& sum : wanted) {
      double total = 0;
      for (Index i = 0; i < sum.size; ++i) total += sum.at(i);
      totals.push_back(total);
    }
    return totals;
  }

 private:
  std::deque<std::vector<double>> vectors_;
};

}  // namespace

std::unique_ptr<Vectors> make_host_vectors() { return std::make_unique<HostVectors>(); }

}  // namespace phidecon
