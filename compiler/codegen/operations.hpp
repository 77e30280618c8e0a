#pragma once

#include <llvm/IR/IRBuilder.h>

#include "compiler/graph/graph.hpp"

namespace pspm::compiler::codegen {

/// Builds the IR of single operations, on doubles or on vectors of them.
/// A truth value stays a mask until it is used as a number.
class Operations {
 public:
  /// `data` is the routine's pointer to the model's data columns. Vectors have a multiple of
  /// `native_width` lanes.
  Operations(llvm::IRBuilder<>& builder, llvm::Value* data, int native_width)
      : builder_(&builder), data_(data), native_width_(native_width) {}

  llvm::Value* apply(const Node& node, llvm::ArrayRef<llvm::Value*> arguments);

  /// One step of a `sum`, `largest` or `smallest`.
  llvm::Value* combine(Op reduction, llvm::Value* total, llvm::Value* term);

  llvm::Value* number(llvm::Value* value);

 private:
  llvm::Value* truth(llvm::Value* value);
  llvm::Value* power(llvm::Value* base, llvm::Value* exponent);
  /// `quick` in the lanes where it `holds`, and the library's function `name` in any others.
  llvm::Value* mended(llvm::Value* quick, llvm::Value* holds, const std::string& name,
                      llvm::ArrayRef<llvm::Value*> arguments);
  llvm::Value* arithmetic(const Node& node, llvm::Value* a, llvm::Value* b);
  llvm::Value* call(const std::string& name, llvm::Type* result,
                    llvm::ArrayRef<llvm::Value*> arguments);
  llvm::Value* lane_by_lane(const std::string& name, llvm::ArrayRef<llvm::Value*> arguments);
  llvm::Value* mathematical(const std::string& name, llvm::ArrayRef<llvm::Value*> arguments);

  llvm::IRBuilder<>* builder_;
  llvm::Value* data_;
  int native_width_;
};

}  // namespace pspm::compiler::codegen
