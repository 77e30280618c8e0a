#include "runtime/simulation/vector.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <new>
#include <vector>

namespace pspm::simulation {
namespace {

struct Content {
  const VectorSpace* space;
  std::vector<double> values;
};

Content& content(N_Vector vector) { return *static_cast<Content*>(vector->content); }

std::size_t length(N_Vector vector) { return content(vector).space->length; }

[[gnu::noinline]] void grow(Content& held) { held.values.resize(held.space->length); }

double* values_of(N_Vector vector) {
  Content& held = content(vector);
  if (held.values.size() < held.space->length) grow(held);
  return held.values.data();
}

template <typename Formula>
void assign(N_Vector result, Formula formula) {
  double* out = values_of(result);
  const std::size_t count = length(result);
#pragma omp simd
  for (std::size_t i = 0; i < count; ++i) out[i] = formula(i);
}

template <typename Formula>
void transform(N_Vector from, N_Vector result, Formula formula) {
  const double* in = values_of(from);
  assign(result, [=](std::size_t i) { return formula(in[i]); });
}

template <typename Formula>
void transform(N_Vector first, N_Vector second, N_Vector result, Formula formula) {
  const double* x = values_of(first);
  const double* y = values_of(second);
  assign(result, [=](std::size_t i) { return formula(x[i], y[i]); });
}

/// One pass over memory takes this many terms of a linear combination.
constexpr int terms_per_pass = 8;

struct Terms {
  std::array<double, terms_per_pass> factors{};
  std::array<const double*, terms_per_pass> vectors{};
  int count = 0;

  void add(double factor, const double* vector) {
    factors[count] = factor;
    vectors[count++] = vector;
  }
};

template <int Count = terms_per_pass>
void combine(const Terms& terms, N_Vector result) {
  if constexpr (Count > 0) {
    if (terms.count < Count) {
      combine<Count - 1>(terms, result);
      return;
    }
  }
  assign(result, [terms](std::size_t i) {
    double sum = 0;
    for (int k = 0; k < Count; ++k) sum += terms.factors[k] * terms.vectors[k][i];
    return sum;
  });
}

// NOLINTNEXTLINE(readability-non-const-parameter): SUNDIALS fixes the signature.
int linear_combination(int count, double* factors, N_Vector* vectors, N_Vector result) {
  Terms terms;
  for (int k = 0; k < count; ++k) {
    if (factors[k] == 0) continue;
    if (terms.count == terms_per_pass) {
      combine(terms, result);
      terms.count = 0;
      terms.add(1, values_of(result));
    }
    terms.add(factors[k], values_of(vectors[k]));
  }
  combine(terms, result);
  return 0;
}

void set_arithmetic(_generic_N_Vector_Ops& ops) {
  ops.nvlinearcombination = linear_combination;
  ops.nvlinearsum = [](double a, N_Vector x, double b, N_Vector y, N_Vector z) {
    transform(x, y, z, [=](double u, double v) { return (a * u) + (b * v); });
  };
  ops.nvconst = [](double c, N_Vector z) { std::fill_n(values_of(z), length(z), c); };
  ops.nvprod = [](N_Vector x, N_Vector y, N_Vector z) { transform(x, y, z, std::multiplies{}); };
  ops.nvdiv = [](N_Vector x, N_Vector y, N_Vector z) { transform(x, y, z, std::divides{}); };
  ops.nvscale = [](double c, N_Vector x, N_Vector z) {
    if (c != 1) {
      transform(x, z, [=](double u) { return c * u; });
    } else if (x != z) {
      std::copy_n(values_of(x), length(x), values_of(z));
    }
  };
  ops.nvabs = [](N_Vector x, N_Vector z) { transform(x, z, [](double u) { return std::abs(u); }); };
  ops.nvinv = [](N_Vector x, N_Vector z) { transform(x, z, [](double u) { return 1 / u; }); };
  ops.nvaddconst = [](N_Vector x, double c, N_Vector z) {
    transform(x, z, [=](double u) { return u + c; });
  };
  ops.nvmin = [](N_Vector x) { return *std::min_element(values_of(x), values_of(x) + length(x)); };
  ops.nvmaxnorm = [](N_Vector x) {
    const auto [low, high] = std::minmax_element(values_of(x), values_of(x) + length(x));
    return std::max(-*low, *high);
  };
  ops.nvwrmsnorm = [](N_Vector x, N_Vector) { return content(x).space->norm(values_of(x)); };
}

}  // namespace

double* data(N_Vector vector) { return values_of(vector); }

N_Vector make_vector(const VectorSpace& space, SUNContext context) {
  N_Vector vector = N_VNewEmpty(context);
  if (vector == nullptr) throw std::bad_alloc();
  vector->content = new Content{.space = &space, .values = {}};
  auto& ops = *vector->ops;
  ops.nvgetvectorid = [](N_Vector) { return SUNDIALS_NVEC_CUSTOM; };
  ops.nvclone = [](N_Vector x) { return make_vector(*content(x).space, x->sunctx); };
  ops.nvdestroy = [](N_Vector x) {
    delete &content(x);
    N_VFreeEmpty(x);
  };
  ops.nvgetlength = [](N_Vector x) { return static_cast<sunindextype>(length(x)); };
  set_arithmetic(ops);
  return vector;
}

}  // namespace pspm::simulation
