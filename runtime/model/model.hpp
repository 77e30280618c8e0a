#pragma once

#include <memory>

#include "runtime/model/description.hpp"

namespace pspm {

struct Program;

/// A compiled model. It is immutable and serves any number of threads, each with its own `Frame`.
class Model {
 public:
  virtual ~Model() = default;

  [[nodiscard]] virtual const Description& description() const = 0;

  /// The code of a task, with or without its tangent. It is compiled when first asked for.
  [[nodiscard]] virtual const Program& program(Task task, bool tangent) const = 0;
};

using ModelPtr = std::shared_ptr<const Model>;

}  // namespace pspm
