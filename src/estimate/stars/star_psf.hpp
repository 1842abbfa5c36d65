// A PSF at any place in the field, and at any offset within a pixel. It is a Moffat profile, which moves exactly
// however coarse the pixels are, and an image of the rest, which is interpolated.
#pragma once

#include <optional>
#include <vector>

#include "src/estimate/stars/moffat.hpp"

namespace phidecon {

// A star; or with a spread of its own, a blob: something like a star, but wider.
struct Source {
  double y = 0;
  double x = 0;
  double flux = 0;
  std::optional<Spread> spread;
  std::optional<double> tail;
  double flux_error = 0;
};

class StarPsf {
 public:
  struct Node {
    Moffat moffat;       // about the middle pixel
    Image<double> rest;  // square, with odd sides
  };

  // One, or those of kFieldGrid over an image of this shape.
  StarPsf(std::vector<Node> nodes, const Shape& image);
  // Each has the sum 1.
  static StarPsf of_pixels(const std::vector<Image<double>>& psfs, const Shape& image);

  const std::vector<Node>& nodes() const { return nodes_; }
  const Node& middle() const { return nodes_[nodes_.size() / 2]; }
  const Shape& image() const { return image_; }
  // A plane for each node.
  Image<double> pixels() const;

  double width() const { return middle().moffat.width(); }
  double peak() const { return ceiling_[0]; }
  Index reach() const { return middle().rest.shape().width / 2; }
  // Beyond this distance, no pixel has that share of a star's light.
  Index reach_above(double share) const;

  Moffat moffat_at(double y, double x) const;
  // Of a source, were its flux 1.
  Image<double> light(const Source& source, const Box& box) const;

 private:
  std::vector<double> weights_at(double y, double x) const;

  std::vector<Node> nodes_;
  Shape image_;
  std::vector<double> ceiling_;  // the most light at each distance or beyond
  bool has_rest_ = false;
  bool rests_differ_ = false;
};

inline Box square_around(Index y, Index x, Index reach) {
  return {{0, y - reach, x - reach}, {1, 2 * reach + 1, 2 * reach + 1}};
}

}  // namespace phidecon
