#include "compiler/codegen/compile.hpp"

#include <mutex>

#include "compiler/analysis/lower.hpp"
#include "compiler/codegen/jit.hpp"

namespace pspm::compiler::codegen {
namespace {

using analysis::Summing;

Plan plan(analysis::Analysis& analysis, Task task, bool tangent, bool interpolate) {
  const Summing summing = !analysis.separate_kernels ? Summing::pairs
                          : interpolate              ? Summing::interpolated
                                                     : Summing::separated;
  const std::vector<analysis::Assignment> assignments =
      analysis::lower(analysis, task, tangent, summing);
  return schedule(analysis.graph, analysis.description, task, assignments);
}

class CompiledModel : public Model {
 public:
  CompiledModel(Equations equations, const CompileOptions& options)
      : analysis_(analysis::analyse(std::move(equations), options.separate_kernels, options.nodes)),
        jit_(options) {}

  [[nodiscard]] const Description& description() const override { return analysis_.description; }

  [[nodiscard]] const Program& program(Task task, bool tangent) const override {
    return program(task, tangent, true);
  }

 private:
  const Program& program(Task task, bool tangent, bool interpolate) const {
    const std::scoped_lock lock(mutex_);
    std::optional<Program>& program = programs_[{task, tangent, interpolate}];
    if (!program) {
      // Each task starts from the same graph, so that its code, and the order of its roundings,
      // do not depend on which tasks came before.
      Graph pristine = analysis_.graph;
      const Plan steps = plan(analysis_, task, tangent, interpolate);
      program = jit_.load(analysis_.graph, analysis_.description, steps);
      program->over_pairs = [=, this]() -> const Program& {
        return this->program(task, tangent, false);
      };
      analysis_.graph = std::move(pristine);
    }
    return *program;
  }

  mutable std::mutex mutex_;
  mutable analysis::Analysis analysis_;
  mutable Jit jit_;
  mutable std::map<std::tuple<Task, bool, bool>, std::optional<Program>> programs_;
};

}  // namespace

ModelPtr compile(Equations equations, const CompileOptions& options) {
  return std::make_shared<CompiledModel>(std::move(equations), options);
}

std::string list_code(Equations equations, Listing listing, const CompileOptions& options) {
  analysis::Analysis analysis =
      analysis::analyse(std::move(equations), options.separate_kernels, options.nodes);
  const Plan steps = plan(analysis, Task::rates, false, true);
  return Jit(options).list(analysis.graph, analysis.description, steps, listing);
}

}  // namespace pspm::compiler::codegen
