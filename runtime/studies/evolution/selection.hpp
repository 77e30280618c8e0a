#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "runtime/studies/evolution/strategy.hpp"

namespace pspm::evolution {

/// A part of a curve of residents along which the trait only rises: from an end or a fold to the
/// next. On it each value of the trait has one resident.
struct Stretch {
  enum class End : std::uint8_t {
    range,       ///< The limit of the trait's range.
    fold,        ///< Beyond it this equilibrium does not exist.
    extinction,  ///< The evolving population's density is zero.
    other,       ///< Another member dies out, or the curve could not be followed.
  };
  struct Resident {
    CurvePoint point;
    double gradient = 0;

    [[nodiscard]] double trait() const { return point.coordinates[0]; }
  };

  const Curve* curve = nullptr;
  std::vector<Resident> residents;  ///< At least two, by rising trait.
  End low = End::other;
  End high = End::other;

  mutable std::map<std::size_t, std::optional<bool>> verdicts{};  ///< They are dear.

  /// Whether a resident is stable; nothing if that is not known.
  [[nodiscard]] std::optional<bool> is_stable(std::size_t index) const;
  [[nodiscard]] bool has_unstable() const;
  /// False if every resident is known to be unstable.
  [[nodiscard]] bool may_be_stable() const;
};

/// Splits a curve of residents at its folds. The curve must outlive the result.
std::vector<Stretch> stretches_of(const Curve& residents, const Gradient& gradient,
                                  double tolerance);

/// An end of a stretch toward which selection pushes the trait.
struct Destination {
  Stretch::End end = Stretch::End::other;
  double trait = 0;
  double from = 0;           ///< Selection leads there from every value up to this one.
  bool is_unstable = false;  ///< Every resident on the way is.
};

std::vector<Destination> destinations_of(const Stretch& stretch);

}  // namespace pspm::evolution
