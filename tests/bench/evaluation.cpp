// Times the rates of a model on cohorts of all sizes, and the vector units on their own.
//
//     bench_evaluation MODEL COHORTS LEAST_SIZE LARGEST_SIZE

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <ctime>
#include <string>
#include <vector>

#include "compiler/codegen/compile.hpp"
#include "compiler/resolve/load.hpp"
#include "runtime/model/frame.hpp"

namespace {

using namespace pspm;

#ifdef __AVX512DQ__
constexpr int width = 8;
#elif defined(__AVX2__)
constexpr int width = 4;
#else
constexpr int width = 2;
#endif
using Vector = double __attribute__((vector_size(width * sizeof(double))));

/// The processor's nanoseconds for one call, in the quickest of several batches.
template <typename Work>
double nanoseconds(Work work) {
  constexpr std::clock_t least_ticks = CLOCKS_PER_SEC / 100;
  double best = INFINITY;
  long calls = 1;
  for (int batch = 0; batch < 10;) {
    const std::clock_t start = std::clock();
    for (long call = 0; call < calls; ++call) work();
    const std::clock_t ticks = std::clock() - start;
    if (ticks < least_ticks) {
      calls *= 2;
      continue;
    }
    best = std::min(best, static_cast<double>(ticks) / static_cast<double>(calls));
    ++batch;
  }
  return best * 1e9 / CLOCKS_PER_SEC;
}

/// For one lane, with enough independent chains to keep every unit busy.
template <typename Operation>
double nanoseconds_per_lane(Operation operation) {
  constexpr int chains = 12;
  constexpr int rounds = 256;
  volatile double one = 1;
  const double time = nanoseconds([&] {
    std::array<Vector, chains> values;
    for (Vector& value : values) value = Vector{} + one;
    const Vector other = Vector{} + one;
    for (int round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
      for (int k = 0; k < chains; ++k) values[k] = operation(values[k], other, k);
    }
    double sum = 0;
    for (const Vector& value : values) sum += value[0];
    one = std::isnan(sum) ? 2 : 1;
  });
  return time / (chains * rounds * width);
}

double time_rates(const std::string& path, int count, double least, double largest) {
  const ModelPtr model = compiler::codegen::compile(compiler::resolve::load_file(path).equations);
  Frame frame(model, {});
  for (const EnvironmentState& state : model->description().environment) {
    frame[state.value] = frame[state.initial.value];
  }
  const Population& population = model->description().populations.at(0);
  frame.resize(0, count);
  for (int i = 0; i < count; ++i) {
    const double youth = static_cast<double>(i) / count;
    frame[population.states.at(1).value][i] = largest * std::pow(least / largest, youth);
    frame[population.log_density][i] = (10 * youth) - 20;
  }
  return nanoseconds([&] { frame.run(Task::rates); }) / count;
}

}  // namespace

int main(int count, char** text) try {
  const std::vector<std::string> arguments(text + 1, text + count);
  if (arguments.size() != 4) return 2;
  fmt::print(
      "cohort,arithmetic,division\n{},{},{}\n",
      time_rates(arguments[0], std::stoi(arguments[1]), std::stod(arguments[2]),
                 std::stod(arguments[3])),
      nanoseconds_per_lane([](Vector a, Vector b, int k) { return k % 2 == 0 ? a + b : a * b; }),
      nanoseconds_per_lane([](Vector a, Vector b, int /*k*/) { return a / b; }));
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
