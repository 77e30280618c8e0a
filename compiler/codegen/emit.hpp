#pragma once

#include <memory>
#include <string>

#include "compiler/codegen/schedule.hpp"

namespace llvm {
class LLVMContext;
class Module;
}  // namespace llvm

namespace pspm::compiler::codegen {

std::string routine_name(std::size_t index);

/// A verified module with one function of type `Code` for each routine, whose loops take `width`
/// points at a time. It needs no optimiser: the graph has already shared and hoisted.
std::unique_ptr<llvm::Module> emit(llvm::LLVMContext& context, const Graph& graph,
                                   const Description& model, const Plan& plan, int width);

}  // namespace pspm::compiler::codegen
