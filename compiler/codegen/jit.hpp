#pragma once

#include <memory>
#include <string>

#include "compiler/codegen/compile.hpp"
#include "compiler/codegen/schedule.hpp"

namespace pspm::compiler::codegen {

/// Turns plans into machine code for this processor, which lives as long as the `Jit`.
class Jit {
 public:
  explicit Jit(const CompileOptions& options);
  ~Jit();

  Program load(const Graph& graph, const Description& model, const Plan& plan);
  std::string list(const Graph& graph, const Description& model, const Plan& plan, Listing listing);

 private:
  struct Engine;
  std::unique_ptr<Engine> engine_;
};

}  // namespace pspm::compiler::codegen
