#include "compiler/codegen/compile.hpp"

#include <mutex>

#include "compiler/analysis/lower.hpp"
#include "compiler/codegen/jit.hpp"

namespace pspm::compiler::codegen {
namespace {

Plan plan(analysis::Analysis& analysis, Task task, bool tangent) {
  const std::vector<analysis::Assignment> assignments = analysis::lower(analysis, task, tangent);
  return schedule(analysis.graph, analysis.description, assignments);
}

class CompiledModel : public Model {
 public:
  CompiledModel(Equations equations, const CompileOptions& options)
      : analysis_(analysis::analyse(std::move(equations), options.separate_kernels)),
        jit_(options) {}

  [[nodiscard]] const Description& description() const override { return analysis_.description; }

  [[nodiscard]] const Program& program(Task task, bool tangent) const override {
    const std::scoped_lock lock(mutex_);
    std::optional<Program>& program = programs_[2 * static_cast<int>(task) + (tangent ? 1 : 0)];
    if (!program) {
      // Each task starts from the same graph, so that its code, and the order of its roundings,
      // do not depend on which tasks came before.
      Graph pristine = analysis_.graph;
      const Plan steps = plan(analysis_, task, tangent);
      program = jit_.load(analysis_.graph, analysis_.description, steps);
      analysis_.graph = std::move(pristine);
    }
    return *program;
  }

 private:
  mutable std::mutex mutex_;
  mutable analysis::Analysis analysis_;
  mutable Jit jit_;
  mutable std::array<std::optional<Program>, 2 * std::size_t{task_count}> programs_;
};

}  // namespace

ModelPtr compile(Equations equations, const CompileOptions& options) {
  return std::make_shared<CompiledModel>(std::move(equations), options);
}

std::string list_code(Equations equations, Listing listing, const CompileOptions& options) {
  analysis::Analysis analysis = analysis::analyse(std::move(equations), options.separate_kernels);
  const Plan steps = plan(analysis, Task::rates, false);
  return Jit(options).list(analysis.graph, analysis.description, steps, listing);
}

}  // namespace pspm::compiler::codegen
