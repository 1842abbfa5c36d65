#include "kernels/cpu/plane_transform.hpp"

#include <cmath>
#include <numbers>

#include "kernels/cpu/parallel.hpp"

namespace phidecon {
namespace {

// Of the passes of a transform. A pass of 2 does little for its loads and stores, so it joins a 3, and 16 is 4 times 4.
std::vector<Index> radices_of(Index length) {
  std::vector<Index> radices;
  for (const Index radix : {6, 8, 4, 2, 3, 5}) {
    for (; length % radix == 0 && !(radix == 8 && length % 32 == 16); length /= radix) radices.push_back(radix);
  }
  return radices;
}

}  // namespace

template <class T>
PlaneTransform<T>::Tables::Tables(Index length) {
  twiddles.reserve(static_cast<std::size_t>(2 * length));  // they sum to length - 1, so the passes' pointers hold
  for (const Index radix : radices_of(length)) {
    const double step = -2 * std::numbers::pi / static_cast<double>(length);
    length /= radix;
    passes.push_back({radix, length, twiddles.data() + twiddles.size()});
    for (Index j = 0; j < length; ++j) {
      for (Index r = 1; r < radix; ++r) {
        twiddles.push_back(static_cast<T>(std::cos(step * static_cast<double>(j * r))));
        twiddles.push_back(static_cast<T>(std::sin(step * static_cast<double>(j * r))));
      }
    }
  }
}

template <class T>
Index PlaneTransform<T>::Tables::place_of(Index frequency) const {
  Index place = 0;
  for (const FftPass<T>& pass : passes) {
    place += frequency % pass.radix * pass.span;
    frequency /= pass.radix;
  }
  return place;
}

template <class T>
PlaneTransform<T>::PlaneTransform(Index height, Index width)
    : along_y_(height),
      along_x_(width),
      fft_{{height, along_y_.passes.data(), std::ssize(along_y_.passes)},
           {width, along_x_.passes.data(), std::ssize(along_x_.passes)},
           padded_length<T>(round_up(width, strip()))} {
  for (Index lane = 0; lane < bands() * kernels_.lanes; ++lane) {
    const Index frequency = std::min(lane, height / 2);
    rows_.push_back(along_y_.place_of(frequency) * fft_.stride);
    mirror_rows_.push_back(along_y_.place_of(wrap(-frequency, height)) * fft_.stride);
  }
  fft_.rows = rows_.data();
  fft_.mirror_rows = mirror_rows_.data();
}

template <class T>
void PlaneTransform<T>::transform_kernel(const Geometry& geometry, Index z, T* plane, T* work, T* spectrum) const {
  const Index height = fft_.along_y.length;
  const Index width = fft_.along_x.length;
  std::fill_n(plane, height * fft_.stride, T{0});
  // Its centre goes to index 0, so that a result sits where its input did.
  const Image<double>& kernel = geometry.kernel();
  for_each_pixel({1, kernel.shape().height, kernel.shape().width}, [&](Index, Index y, Index x) {
    plane[wrap(y - geometry.centre()[1], height) * fft_.stride + wrap(x - geometry.centre()[2], width)] =
        static_cast<T>(kernel(z, y, x) * kernel_scale());
  });
  transform_plane(plane, work, spectrum);
}

template <class T>
void PlaneTransform<T>::transform_plane(T* plane, T* work, T* spectrum) const {
  const ColumnRange all = {0, fft_.along_x.length};
  transform_strips(all, plane, false, OnThread{});
  for (Index band = 0; band < bands(); ++band) transform_band(band, all, plane, work, spectrum + band * band_size());
}

template class PlaneTransform<float>;
template class PlaneTransform<double>;

}  // namespace phidecon
