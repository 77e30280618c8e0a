// lognormal.pspm in scalar code over all pairs, with the logarithms taken out of the inner loop.
//
//     lognormal COHORTS UNTIL STEPS

#include <array>
#include <cmath>
#include <cstdio>
#include <string>
#include <vector>

namespace {

using Values = std::vector<double>;

/// The unknowns are the log densities and then the lengths. One kernel serves both sums.
Values rates(const Values& y) {
  const std::size_t count = y.size() / 2;
  const double* x = y.data() + count;
  Values result(y.size());
  Values density(count);
  Values logs(count);
  for (std::size_t i = 0; i < count; ++i) {
    density[i] = std::exp(y[i]);
    logs[i] = std::log(x[i]);
  }
  for (std::size_t c = 0; c < count; ++c) {
    const double best = logs[c] - std::log(5.0);
    const double hunters = 0.01 * x[c] * density[c];
    double food = 0;
    for (std::size_t v = 0; v < count; ++v) {
      const double window = std::exp(-2 * (logs[v] - best) * (logs[v] - best));
      food += window * density[v] * x[v];
      result[v] -= window * hunters;
    }
    result[count + c] = 0.1 * 0.01 * x[c] * food;
  }
  return result;
}

/// The classic rule of Runge and Kutta.
void step(Values& y, double h) {
  constexpr std::array weights{1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};
  constexpr std::array reaches{0.5, 0.5, 1.0, 0.0};
  const Values start = y;
  Values stage = y;
  for (std::size_t k = 0; k < weights.size(); ++k) {
    const Values slope = rates(stage);
    for (std::size_t i = 0; i < y.size(); ++i) {
      y[i] += h * weights[k] * slope[i];
      stage[i] = start[i] + (h * reaches[k] * slope[i]);
    }
  }
}

}  // namespace

int main(int count, char** text) {
  const std::vector<std::string> arguments(text + 1, text + count);
  if (arguments.size() != 3) return 2;
  const int cohorts = std::stoi(arguments[0]);
  const double until = std::stod(arguments[1]);
  const int steps = std::stoi(arguments[2]);

  Values y(cohorts, -std::log(cohorts));
  for (int i = 0; i < cohorts; ++i) y.push_back(7 * std::exp(3 * (i + 0.5) / cohorts));
  for (int k = 0; k < steps; ++k) step(y, until / steps);
  double length = 0;
  for (int i = 0; i < cohorts; ++i) length += std::exp(y[i]) * y[cohorts + i];
  std::printf("t,length\n%g,%.17g\n", until, length);
}
