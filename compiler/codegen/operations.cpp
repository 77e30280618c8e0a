#include "compiler/codegen/operations.hpp"

#include <llvm/Analysis/VectorUtils.h>
#include <llvm/IR/MDBuilder.h>
#include <llvm/IR/Module.h>

#include <stdexcept>

#include "compiler/codegen/elementary.hpp"
#include "compiler/codegen/library.hpp"
#include "runtime/model/program.hpp"

namespace pspm::compiler::codegen {

using llvm::ConstantFP;
using llvm::Value;

Value* Operations::number(Value* value) {
  if (value->getType()->isFPOrFPVectorTy()) return value;
  llvm::Type* type = value->getType()->getWithNewType(builder_->getDoubleTy());
  return builder_->CreateSelect(value, ConstantFP::get(type, 1), ConstantFP::get(type, 0));
}

Value* Operations::truth(Value* value) {
  if (!value->getType()->isFPOrFPVectorTy()) return value;
  return builder_->CreateFCmpUNE(value, ConstantFP::get(value->getType(), 0));
}

Value* Operations::call(const std::string& name, llvm::Type* result,
                        llvm::ArrayRef<Value*> arguments) {
  std::vector<llvm::Type*> types;
  for (const Value* argument : arguments) types.push_back(argument->getType());
  llvm::CallInst* call =
      builder_->CreateCall(builder_->GetInsertBlock()->getModule()->getOrInsertFunction(
                               name, llvm::FunctionType::get(result, types, false)),
                           arguments);
  call->setDoesNotThrow();
  call->setDoesNotAccessMemory();
  return call;
}

Value* Operations::lane_by_lane(const std::string& name, llvm::ArrayRef<Value*> arguments) {
  auto* type = llvm::dyn_cast<llvm::FixedVectorType>(arguments.back()->getType());
  if (type == nullptr) return call(name, builder_->getDoubleTy(), arguments);
  Value* result = llvm::PoisonValue::get(type);
  for (unsigned lane = 0; lane < type->getNumElements(); ++lane) {
    std::vector<Value*> own = arguments.vec();
    for (Value*& each : own) {
      if (each->getType()->isVectorTy()) each = builder_->CreateExtractElement(each, lane);
    }
    result = builder_->CreateInsertElement(result, call(name, builder_->getDoubleTy(), own), lane);
  }
  return result;
}

Value* Operations::mathematical(const std::string& name, llvm::ArrayRef<Value*> arguments) {
  auto* const type = llvm::dyn_cast<llvm::FixedVectorType>(arguments[0]->getType());
  const auto symbol = vector_function(name, native_width_, static_cast<int>(arguments.size()));
  if (type == nullptr || !symbol) return lane_by_lane(name, arguments);
  std::vector<Value*> parts;
  for (unsigned first = 0; first < type->getNumElements(); first += native_width_) {
    std::vector<Value*> own = arguments.vec();
    for (Value*& each : own) {
      each =
          builder_->CreateShuffleVector(each, llvm::createSequentialMask(first, native_width_, 0));
    }
    parts.push_back(call(*symbol, own[0]->getType(), own));
  }
  return parts.size() == 1 ? parts[0] : llvm::concatenateVectors(*builder_, parts);
}

Value* Operations::mended(Value* quick, Value* holds, const std::string& name,
                          llvm::ArrayRef<Value*> arguments) {
  llvm::IRBuilder<>& ir = *builder_;
  llvm::BasicBlock* const before = ir.GetInsertBlock();
  auto* const rare = llvm::BasicBlock::Create(ir.getContext(), "rare", before->getParent());
  auto* const after = llvm::BasicBlock::Create(ir.getContext(), "mended", before->getParent());
  ir.CreateCondBr(ir.CreateAndReduce(holds), after, rare,
                  llvm::MDBuilder(ir.getContext()).createLikelyBranchWeights());
  ir.SetInsertPoint(rare);
  Value* const careful = ir.CreateSelect(holds, quick, mathematical(name, arguments));
  ir.CreateBr(after);
  ir.SetInsertPoint(after);
  llvm::PHINode* const result = ir.CreatePHI(quick->getType(), 2);
  result->addIncoming(quick, before);
  result->addIncoming(careful, rare);
  return result;
}

/// A whole exponent is left to the library, whose result is exact where it can be.
Value* Operations::power(Value* base, Value* exponent) {
  if (!base->getType()->isVectorTy()) return mathematical("pow", {base, exponent});
  llvm::IRBuilder<>& ir = *builder_;
  Value* const is_broken =
      ir.CreateFCmpOLT(ir.CreateUnaryIntrinsic(llvm::Intrinsic::floor, exponent), exponent);
  Value* const holds = ir.CreateAnd(has_logarithm(ir, base), is_broken);
  return mended(exponential(ir, ir.CreateFMul(exponent, logarithm(ir, base))), holds, "pow",
                {base, exponent});
}

Value* Operations::arithmetic(const Node& node, Value* a, Value* b) {
  llvm::IRBuilder<>& ir = *builder_;
  const auto read = [&](TableReading reading) {
    return lane_by_lane(read_data_symbol, {data_, ir.getInt32(node.index),
                                           ir.getInt32(static_cast<int>(reading)), a});
  };
  switch (node.op) {
    case Op::add:
      return ir.CreateFAdd(a, b);
    case Op::subtract:
      return ir.CreateFSub(a, b);
    case Op::multiply:
      return ir.CreateFMul(a, b);
    case Op::divide:
      return ir.CreateFDiv(a, b);
    case Op::negate:
      return ir.CreateFNeg(a);
    case Op::scale:
      return ir.CreateSelect(truth(a), ir.CreateFMul(a, b), ConstantFP::get(a->getType(), 0));
    case Op::coupled:
      return a;
    case Op::sqrt:
      return ir.CreateUnaryIntrinsic(llvm::Intrinsic::sqrt, a);
    case Op::abs:
      return ir.CreateUnaryIntrinsic(llvm::Intrinsic::fabs, a);
    case Op::floor:
      return ir.CreateUnaryIntrinsic(llvm::Intrinsic::floor, a);
    case Op::less:
      return ir.CreateFCmpOLT(a, b);
    case Op::less_equal:
      return ir.CreateFCmpOLE(a, b);
    case Op::equal:
      return ir.CreateFCmpOEQ(a, b);
    case Op::is_nan:
      return ir.CreateFCmpUNO(a, a);
    case Op::is_finite:
      return ir.CreateFCmpOLT(ir.CreateUnaryIntrinsic(llvm::Intrinsic::fabs, a),
                              ConstantFP::getInfinity(a->getType()));
    case Op::power:
      return power(a, b);
    case Op::exp:
      return a->getType()->isVectorTy() ? exponential(ir, a) : mathematical("exp", a);
    case Op::expm1:
      return mathematical("expm1", a);
    case Op::log:
      if (!a->getType()->isVectorTy()) return mathematical("log", a);
      return mended(logarithm(ir, a), has_logarithm(ir, a), "log", a);
    case Op::log1p:
      return mathematical("log1p", a);
    case Op::log10:
      return mathematical("log10", a);
    case Op::sin:
      return mathematical("sin", a);
    case Op::cos:
      return mathematical("cos", a);
    case Op::tan:
      return mathematical("tan", a);
    case Op::tanh:
      return mathematical("tanh", a);
    case Op::erf:
      return mathematical("erf", a);
    case Op::lookup:
      return read(TableReading::value);
    case Op::lookup_slope:
      return read(TableReading::slope);
    case Op::lookup_row:
      return read(TableReading::row);
    case Op::row_slope:
      return read(TableReading::row_slope);
    case Op::row_middle:
      return read(TableReading::row_middle);
    default:
      throw std::logic_error("an operation was not lowered");
  }
}

Value* Operations::apply(const Node& node, llvm::ArrayRef<Value*> arguments) {
  Value* const a = arguments.front();
  Value* const b = arguments.back();
  switch (node.op) {
    case Op::logical_and:
    case Op::logical_or: {
      Value* const first = truth(a);
      return builder_->CreateBinOp(
          node.op == Op::logical_and ? llvm::Instruction::And : llvm::Instruction::Or, first,
          truth(b));
    }
    case Op::logical_not:
      return builder_->CreateNot(truth(a));
    case Op::select: {
      Value* const test = truth(a);
      Value* const yes = number(arguments[1]);
      return builder_->CreateSelect(test, yes, number(b));
    }
    default: {
      Value* const first = number(a);
      return arithmetic(node, first, number(b));
    }
  }
}

Value* Operations::combine(Op reduction, Value* total, Value* term) {
  term = number(term);
  if (reduction == Op::sum) return builder_->CreateFAdd(total, term);
  return builder_->CreateBinaryIntrinsic(
      reduction == Op::largest ? llvm::Intrinsic::maximum : llvm::Intrinsic::minimum, total, term);
}

}  // namespace pspm::compiler::codegen
