#pragma once

#include <llvm/IR/IRBuilder.h>

/// Straight vector code for `exp` and `log`, right to about one rounding error. A call would spill
/// every register, and libmvec is slow wherever one lane underflows.
namespace pspm::compiler::codegen {

llvm::Value* exponential(llvm::IRBuilder<>& ir, llvm::Value* x);

/// Only for the lanes of `has_logarithm`: those that are positive, finite and not subnormal.
llvm::Value* logarithm(llvm::IRBuilder<>& ir, llvm::Value* x);
llvm::Value* has_logarithm(llvm::IRBuilder<>& ir, llvm::Value* x);

}  // namespace pspm::compiler::codegen
