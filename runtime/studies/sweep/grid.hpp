#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "runtime/model/description.hpp"

namespace pspm::sweep {

inline constexpr std::size_t max_runs = 1'000'000;

/// One `--vary`.
struct Axis {
  std::string name;
  /// Whether it is the initial value of a state of the environment, and not a parameter.
  bool is_initial_value = false;
  int index = 0;
  std::vector<double> values;
};

/// `count` values from `from` to `to`, at equal distances or ratios. A step of 0.1 gives 0.3, and
/// not 0.30000000000000004.
std::vector<double> spaced(double from, double to, int count, bool geometric);

/// Share `number` of `count`, from 1.
struct Shard {
  int number = 1;
  int count = 1;
};

/// The runs of a sweep, numbered in the order of its rows: the last axis changes fastest.
///
/// Runs come in chains, which are independent of each other. With `carry` a chain goes along the
/// last axis and back, and each of its runs starts where the one before ended. Else it is one run.
struct Grid {
  std::vector<Axis> axes;
  bool carry = false;

  [[nodiscard]] std::size_t chain_length() const;
  [[nodiscard]] std::size_t size() const;
  /// The first run of each chain of a share. They are dealt in turn, so shares cost about the same.
  [[nodiscard]] std::vector<std::size_t> chains_of(const Shard& shard) const;

  /// A run's place on each axis.
  [[nodiscard]] std::vector<std::size_t> positions(std::size_t run) const;
  [[nodiscard]] std::vector<double> values(std::size_t run) const;
  /// With `carry`, whether the last axis rises in this half of the chain.
  [[nodiscard]] bool goes_up(std::size_t run) const;
  [[nodiscard]] Settings settings(std::size_t run, Settings fixed) const;
  /// `beta = 0.5, eps = 0.4`
  [[nodiscard]] std::string describe(std::size_t run) const;
};

}  // namespace pspm::sweep
