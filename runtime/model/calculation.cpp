#include "runtime/model/calculation.hpp"

#include <cmath>

#include "runtime/model/invariant.hpp"
#include "runtime/model/program.hpp"

namespace pspm {
namespace {

using enum Operation;

double truth(bool value) { return value ? 1 : 0; }

std::optional<TableReading> reading_of(Operation op) {
  switch (op) {
    case lookup:
      return TableReading::value;
    case lookup_slope:
      return TableReading::slope;
    case lookup_row:
      return TableReading::row;
    case row_slope:
      return TableReading::row_slope;
    case row_middle:
      return TableReading::row_middle;
    default:
      return std::nullopt;
  }
}

double function(Operation op, double x) {
  switch (op) {
    case exp:
      return std::exp(x);
    case expm1:
      return std::expm1(x);
    case log:
      return std::log(x);
    case log1p:
      return std::log1p(x);
    case log10:
      return std::log10(x);
    case sqrt:
      return std::sqrt(x);
    case sin:
      return std::sin(x);
    case cos:
      return std::cos(x);
    case tan:
      return std::tan(x);
    case tanh:
      return std::tanh(x);
    case erf:
      return std::erf(x);
    case abs:
      return std::abs(x);
    default:
      PSPM_ASSERT(op == floor);
      return std::floor(x);
  }
}

}  // namespace

double calculate(Operation op, double a, double b, double c) {
  switch (op) {
    case add:
      return a + b;
    case subtract:
      return a - b;
    case multiply:
      return a * b;
    case scale:
      return a != 0 ? a * b : 0;
    case divide:
      return a / b;
    case power:
      return std::pow(a, b);
    case negate:
      return -a;
    case coupled:
      return a;
    case select:
      return a != 0 ? b : c;
    case less:
      return truth(a < b);
    case less_equal:
      return truth(a <= b);
    case equal:
      return truth(a == b);
    case logical_and:
      return truth(a != 0 && b != 0);
    case logical_or:
      return truth(a != 0 || b != 0);
    case logical_not:
      return truth(a == 0);
    case is_nan:
      return truth(std::isnan(a));
    case is_finite:
      return truth(std::isfinite(a));
    default:
      return function(op, a);
  }
}

void Calculation::run(double* scalars, double* scratch, const DataColumn* data) const {
  for (const auto& [from, to] : loads) scratch[to] = scalars[from];
  for (const Instruction& each : instructions) {
    const double a = scratch[each.arguments[0]];
    const double b = scratch[each.arguments[1]];
    if (each.op == add || each.op == multiply) {  // Most of all that there is.
      scratch[each.result] = each.op == add ? a + b : a * b;
    } else if (const auto reading = reading_of(each.op)) {
      scratch[each.result] = read_data(data, each.data, static_cast<int>(*reading), a);
    } else {
      scratch[each.result] = calculate(each.op, a, b, scratch[each.arguments[2]]);
    }
  }
  for (const auto& [to, from] : stores) scalars[to] = scratch[from];
}

}  // namespace pspm
