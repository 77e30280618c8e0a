#include "compiler/codegen/elementary.hpp"

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numbers>

namespace pspm::compiler::codegen {
namespace {

using llvm::ConstantFP;
using llvm::ConstantInt;
using llvm::Value;

/// The first part of log(2) ends in zeros, so that its product with an exponent is exact.
constexpr double log2_high = 0x1.62e42feep-1;
constexpr double log2_low = 0x1.a39ef35793c76p-33;
constexpr int fraction_bits = 52;
constexpr std::uint64_t exponent_bias = 1023;

Value* fused(llvm::IRBuilder<>& ir, Value* a, Value* b, Value* c) {
  return ir.CreateIntrinsic(llvm::Intrinsic::fmuladd, {a->getType()}, {a, b, c});
}

/// The sum of `coefficient(n) * x^n` below `terms`. Odd and even terms form two chains, which
/// halves the latency.
Value* polynomial(llvm::IRBuilder<>& ir, Value* x, Value* square, int terms,
                  double (*coefficient)(int)) {
  std::array<Value*, 2> sums{};
  for (int n = terms - 1; n >= 0; --n) {
    Value* const term = ConstantFP::get(x->getType(), coefficient(n));
    Value*& sum = sums.at(n % 2);
    sum = sum == nullptr ? term : fused(ir, sum, square, term);
  }
  return fused(ir, sums[1], x, sums[0]);
}

}  // namespace

/// exp(x) = 2^k exp(r), with |r| <= log(2) / 2 and Taylor's series.
Value* exponential(llvm::IRBuilder<>& ir, Value* x) {
  constexpr double least = -746;
  constexpr double most = 710;
  // Adding this rounds to a whole number, and leaves that in the low bits.
  constexpr double shifter = 0x1.8p52;
  constexpr int terms = 12;

  llvm::Type* const type = x->getType();
  llvm::Type* const bits = type->getWithNewType(ir.getInt64Ty());
  const auto real = [&](double value) { return ConstantFP::get(type, value); };
  x = ir.CreateSelect(ir.CreateFCmpOLT(x, real(least)), real(least), x);
  x = ir.CreateSelect(ir.CreateFCmpOGT(x, real(most)), real(most), x);
  Value* const shifted = fused(ir, x, real(std::numbers::log2e), real(shifter));
  Value* const k = ir.CreateFSub(shifted, real(shifter));
  Value* const r = fused(ir, k, real(-log2_low), fused(ir, k, real(-log2_high), x));
  Value* const square = ir.CreateFMul(r, r);
  Value* const rest =
      polynomial(ir, r, square, terms, [](int n) { return 1 / std::round(std::tgamma(n + 3)); });
  Value* const series = ir.CreateFAdd(fused(ir, rest, square, r), real(1));
  // 2^k as two factors, each of which is a normal number.
  Value* const biased =
      ir.CreateAdd(ir.CreateBitCast(shifted, bits), ConstantInt::get(bits, 2 * exponent_bias));
  Value* const half = ir.CreateLShr(biased, 1);
  const auto power_of_two = [&](Value* exponent) {
    return ir.CreateBitCast(ir.CreateShl(exponent, fraction_bits), type);
  };
  Value* const part = ir.CreateFMul(series, power_of_two(half));
  return ir.CreateFMul(part, power_of_two(ir.CreateSub(biased, half)));
}

/// log(2^k m) = k log(2) + 2 atanh(s), with m within a factor sqrt(2) of 1, s = (m - 1) / (m + 1)
/// and Taylor's series.
Value* logarithm(llvm::IRBuilder<>& ir, Value* x) {
  constexpr auto least_fraction = std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
  constexpr std::uint64_t one = exponent_bias << fraction_bits;
  // A whole number in its low bits adds to its value.
  constexpr double shifter = 0x1p52;
  constexpr int terms = 10;

  llvm::Type* const type = x->getType();
  llvm::Type* const bits = type->getWithNewType(ir.getInt64Ty());
  const auto real = [&](double value) { return ConstantFP::get(type, value); };
  const auto whole = [&](std::uint64_t value) { return ConstantInt::get(bits, value); };
  Value* const moved = ir.CreateAdd(ir.CreateBitCast(x, bits), whole(one - least_fraction));
  Value* const biased = ir.CreateOr(ir.CreateLShr(moved, fraction_bits),
                                    whole(std::bit_cast<std::uint64_t>(shifter)));
  Value* const k = ir.CreateFSub(ir.CreateBitCast(biased, type), real(shifter + exponent_bias));
  Value* const fraction = ir.CreateAnd(moved, whole((std::uint64_t{1} << fraction_bits) - 1));
  Value* const m = ir.CreateBitCast(ir.CreateAdd(fraction, whole(least_fraction)), type);
  Value* const excess = ir.CreateFSub(m, real(1));
  Value* const s = ir.CreateFDiv(excess, ir.CreateFAdd(m, real(1)));
  Value* const square = ir.CreateFMul(s, s);
  Value* const rest = polynomial(ir, square, ir.CreateFMul(square, square), terms,
                                 [](int n) { return 2.0 / ((2 * n) + 3); });
  // 2 s = excess - s * excess, of which the larger part is exact.
  Value* const small = fused(ir, s, fused(ir, rest, square, ir.CreateFNeg(excess)),
                             ir.CreateFMul(k, real(log2_low)));
  return fused(ir, k, real(log2_high), ir.CreateFAdd(small, excess));
}

Value* has_logarithm(llvm::IRBuilder<>& ir, Value* x) {
  llvm::Type* const type = x->getType();
  Value* const is_normal =
      ir.CreateFCmpOGE(x, ConstantFP::get(type, std::numeric_limits<double>::min()));
  return ir.CreateAnd(is_normal, ir.CreateFCmpOLT(x, ConstantFP::getInfinity(type)));
}

}  // namespace pspm::compiler::codegen
