#include "compiler/codegen/operations.hpp"

#include <llvm/IR/Module.h>

#include <array>
#include <cmath>
#include <numbers>
#include <stdexcept>

#include "compiler/codegen/library.hpp"
#include "runtime/model/program.hpp"

namespace pspm::compiler {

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
  if (auto* type = llvm::dyn_cast<llvm::FixedVectorType>(arguments[0]->getType())) {
    const auto vector = vector_function(name, static_cast<int>(type->getNumElements()),
                                        static_cast<int>(arguments.size()));
    if (vector) return call(*vector, type, arguments);
  }
  return lane_by_lane(name, arguments);
}

/// exp(x) = 2^k exp(r), with |r| <= log(2) / 2 and Taylor's series, to about one rounding error.
/// A call would spill every register, and libmvec is slow wherever one lane underflows.
Value* Operations::exponential(Value* x) {
  constexpr double least = -746;
  constexpr double most = 710;
  // Adding this rounds to a whole number, and leaves that in the low bits.
  constexpr double shifter = 0x1.8p52;
  // The first part of log(2) ends in zeros, so that its product with k is exact.
  constexpr double log2_high = 0x1.62e42feep-1;
  constexpr double log2_low = 0x1.a39ef35793c76p-33;
  constexpr int degree = 13;

  llvm::IRBuilder<>& ir = *builder_;
  llvm::Type* const type = x->getType();
  llvm::Type* const bits = type->getWithNewType(ir.getInt64Ty());
  const auto real = [&](double value) { return ConstantFP::get(type, value); };
  const auto fused = [&](Value* a, Value* b, Value* c) {
    return ir.CreateIntrinsic(llvm::Intrinsic::fmuladd, {type}, {a, b, c});
  };
  x = ir.CreateSelect(ir.CreateFCmpOLT(x, real(least)), real(least), x);
  x = ir.CreateSelect(ir.CreateFCmpOGT(x, real(most)), real(most), x);
  Value* const shifted = fused(x, real(std::numbers::log2e), real(shifter));
  Value* const k = ir.CreateFSub(shifted, real(shifter));
  Value* const r = fused(k, real(-log2_low), fused(k, real(-log2_high), x));
  Value* const square = ir.CreateFMul(r, r);
  // Odd and even terms form two chains, which halves the latency.
  std::array<Value*, 2> sums{};
  for (int n = degree; n >= 2; --n) {
    Value* const coefficient = real(1 / std::round(std::tgamma(n + 1)));
    Value*& sum = sums.at(n % 2);
    sum = sum == nullptr ? coefficient : fused(sum, square, coefficient);
  }
  Value* const series = ir.CreateFAdd(fused(fused(sums[1], r, sums[0]), square, r), real(1));
  // 2^k as two factors, each of which is a normal number.
  Value* const biased =
      ir.CreateAdd(ir.CreateBitCast(shifted, bits), llvm::ConstantInt::get(bits, 2046));
  Value* const half = ir.CreateLShr(biased, 1);
  const auto power_of_two = [&](Value* exponent) {
    return ir.CreateBitCast(ir.CreateShl(exponent, 52), type);
  };
  Value* const part = ir.CreateFMul(series, power_of_two(half));
  return ir.CreateFMul(part, power_of_two(ir.CreateSub(biased, half)));
}

Value* Operations::arithmetic(const Node& node, Value* a, Value* b) {
  llvm::IRBuilder<>& ir = *builder_;
  const auto read = [&](Reading reading) {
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
      return mathematical("pow", {a, b});
    case Op::exp:
      return a->getType()->isVectorTy() ? exponential(a) : mathematical("exp", a);
    case Op::expm1:
      return mathematical("expm1", a);
    case Op::log:
      return mathematical("log", a);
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
      return read(Reading::value);
    case Op::lookup_slope:
      return read(Reading::slope);
    case Op::lookup_row:
      return read(Reading::row);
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

}  // namespace pspm::compiler
