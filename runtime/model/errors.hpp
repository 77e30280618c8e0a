#pragma once

#include <stdexcept>

namespace pspm {

/// A fault in a model or data file: exit status 1. The text names the place and the cause.
struct InputError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// A wrong command line: exit status 2.
struct UsageError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// A computation that cannot go on: exit status 3.
struct ComputationError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// Thrown by `stop_if_asked`. It is no `ComputationError`, so that no solver retries after it.
struct Interrupted : std::runtime_error {
  Interrupted() : std::runtime_error("interrupted") {}
};

}  // namespace pspm
