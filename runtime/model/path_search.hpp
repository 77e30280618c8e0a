#pragma once

#include <optional>
#include <span>

#include "runtime/model/suspects.hpp"

/// The two judgements of a `Lookout`: on a bundle of paths, and on one.
namespace pspm {

/// Whether a result may stray, and if so whether through anything of the individual's own.
enum class Doubt : std::uint8_t { none, shared, own };

/// Whether no result may stray at all within the ranges that `bounds` has just run on.
bool is_calm(Bounds& bounds, const Suspects& suspects);

/// `bounds` has just run on the ranges of the leaves through a step of this length.
Doubt find_doubt(Bounds& bounds, const Suspects& suspects, double length, double tolerance);

struct PathSample {
  double time = 0;
  std::vector<double> leaves;  ///< Those of `Suspects::moving`.
};

/// A time at which a result strays from its samples, which are in rising order. `bounds` has just
/// run on the whole path, with its stage and sides.
std::optional<double> search_path(Bounds& bounds, const Suspects& suspects,
                                  std::span<const PathSample> samples, double tolerance);

}  // namespace pspm
