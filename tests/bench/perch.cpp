// models/cannibal_perch.pspm as its author would write it: the classic Escalator Boxcar Train.
//
//     perch pairs|moments UNTIL EVERY INTERVALS_PER_ROW STEP_TOLERANCE LEAST_DENSITY

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <string>
#include <vector>

namespace {

constexpr double xb = 7, xf = 115, lambda = 9e-6, alpha = 7e-4, xp = 160, beta = 0.5;
constexpr double delta = 0.06, phi = 0.2, eps = 0.5, ca = 0.6, cr = 0.5, xi = 1 / 1.7e-6;
constexpr double rho = 2.5e-7, kappa = 0.7, mu0 = 0.01, starvation = 1, r = 0.1, capacity = 3e-3;
constexpr double rise = 1 / (phi - delta), fall = 1 / (eps - phi);

using Values = std::vector<double>;

/// The unknowns are the densities, oldest first, then the lengths, then R. The youngest cohort is
/// still being born, and has density * (length - xb) in place of its length.
class Perch {
 public:
  explicit Perch(bool by_moments) : by_moments_(by_moments) {}

  void rates(const Values& y, int adults, Values& result) {
    count_ = static_cast<int>(y.size() / 2);
    const int open = count_ - 1;
    const double* density = y.data();
    const double food = y.back();
    result.resize(y.size());
    for (Values* column : {&inverse_, &amount_, &met_}) {
      column->resize(count_);
    }
    x_.assign(y.begin() + count_, y.end() - 1);
    x_[open] = density[open] > 0 ? xb + std::max(x_[open] / density[open], 0.0) : xb;
    const double* x = x_.data();

    for (int i = 0; i < count_; ++i) {
      inverse_[i] = 1 / x[i];
      amount_[i] = density[i] * lambda * x[i] * x[i] * x[i];
    }
    by_moments_ ? victims_by_moments() : victims_by_pairs();
    double* growth = result.data() + count_;
    double grazing = 0;
    double births = 0;
#pragma omp simd reduction(+ : grazing, births)
    for (int i = 0; i < count_; ++i) {
      const double square = x[i] * x[i];
      const double gap = std::min(x[i] - xp, 0.0);
      const double clearance = alpha * square * gap * gap;
      const double encounter = (clearance * food) + (beta * square * met_[i]);
      const double hunger = square * x[i] / ((square * x[i]) + (xi * encounter));
      const double intake = ca * encounter * hunger;
      const double surplus = (kappa * intake) - (rho * square * x[i]);
      growth[i] = std::max(surplus, 0.0) * inverse_[i] * inverse_[i] * (1 / (3 * lambda));
      result[i] = mu0 + (starvation * std::max(-surplus, 0.0));
      amount_[i] = density[i] * beta * square * hunger;
      grazing += density[i] * clearance * hunger;
      births += i < adults ? density[i] * intake : 0;
    }
    by_moments_ ? cannibals_by_moments() : cannibals_by_pairs();
    const double open_mortality = result[open] + met_[open];
    for (int i = 0; i < count_; ++i) result[i] = -(result[i] + met_[i]) * density[i];
    result[open] += births * cr * (1 - kappa) / (lambda * xb * xb * xb);
    growth[open] = (growth[open] * density[open]) - (open_mortality * y[count_ + open]);
    result.back() = (r * (capacity - food)) - (food * grazing);
  }

 private:
  static double tent(double ratio) {
    return std::max(std::min((ratio - delta) * rise, (eps - ratio) * fall), 0.0);
  }

  void victims_by_pairs() {
    for (int c = 0; c < count_; ++c) {
      double sum = 0;
      for (int v = 0; v < count_; ++v) sum += tent(x_[v] * inverse_[c]) * amount_[v];
      met_[c] = sum;
    }
  }

  void cannibals_by_pairs() {
    for (int v = 0; v < count_; ++v) {
      double sum = 0;
      for (int c = 0; c < count_; ++c) sum += tent(x_[v] * inverse_[c]) * amount_[c];
      met_[v] = sum;
    }
  }

  /// Running sums from the old end, where densities are small, of amount and amount * weight.
  void accumulate(const Values& weight) {
    zeroth_.resize(count_ + 1);
    first_.resize(count_ + 1);
    double zeroth = 0;
    double first = 0;
    for (int i = 0; i < count_; ++i) {
      zeroth_[i + 1] = zeroth += amount_[i];
      first_[i + 1] = first += amount_[i] * weight[i];
    }
  }

  /// Lengths fall with the index, so each edge of a window only moves on.
  void move_edge(int& edge, double length) const {
    while (edge < count_ && x_[edge] > length) ++edge;
  }

  [[nodiscard]] double rising(int from, int to, double scale) const {
    return rise * (((first_[to] - first_[from]) * scale) - (delta * (zeroth_[to] - zeroth_[from])));
  }

  [[nodiscard]] double falling(int from, int to, double scale) const {
    return fall * ((eps * (zeroth_[to] - zeroth_[from])) - ((first_[to] - first_[from]) * scale));
  }

  void victims_by_moments() {
    accumulate(x_);
    for (int c = 0, largest = 0, best = 0, smallest = 0; c < count_; ++c) {
      move_edge(largest, eps * x_[c]);
      move_edge(best, phi * x_[c]);
      move_edge(smallest, delta * x_[c]);
      met_[c] = falling(largest, best, inverse_[c]) + rising(best, smallest, inverse_[c]);
    }
  }

  void cannibals_by_moments() {
    accumulate(inverse_);
    for (int v = 0, largest = 0, best = 0, smallest = 0; v < count_; ++v) {
      move_edge(largest, x_[v] * (1 / delta));
      move_edge(best, x_[v] * (1 / phi));
      move_edge(smallest, x_[v] * (1 / eps));
      met_[v] = rising(largest, best, x_[v]) + falling(best, smallest, x_[v]);
    }
  }

  bool by_moments_;
  int count_ = 0;
  Values x_, inverse_, amount_, met_, zeroth_, first_;
};

/// Bogacki and Shampine's pair. R is the fastest variable, so its error alone sets the step.
class Stepper {
 public:
  Stepper(bool by_moments, double tolerance) : perch_(by_moments), tolerance_(tolerance) {}

  /// A step ends where the oldest juveniles mature.
  void advance(Values& y, int& adults, double span) {
    perch_.rates(y, adults, k1_);
    next_.resize(y.size());
    while (span > 0) {
      const std::size_t next_adult = (y.size() / 2) + adults;
      const double to_mature = std::max(xf - y[next_adult], 0.0) / k1_[next_adult];
      const double h = std::fmin(span / std::ceil(span / wanted_), to_mature);
      for (std::size_t i = 0; i < y.size(); ++i) next_[i] = y[i] + (0.5 * h * k1_[i]);
      perch_.rates(next_, adults, k2_);
      for (std::size_t i = 0; i < y.size(); ++i) next_[i] = y[i] + (0.75 * h * k2_[i]);
      perch_.rates(next_, adults, k3_);
      for (std::size_t i = 0; i < y.size(); ++i) {
        next_[i] = y[i] + (h / 9 * ((2 * k1_[i]) + (3 * k2_[i]) + (4 * k3_[i])));
      }
      perch_.rates(next_, adults, k4_);
      const double change =
          h / 72 * ((-5 * k1_.back()) + (6 * k2_.back()) + (8 * k3_.back()) - (9 * k4_.back()));
      const double error = std::abs(change / y.back()) / tolerance_;
      const double growth = std::isnan(error) ? 0.2 : std::clamp(0.9 / std::cbrt(error), 0.2, 4.0);
      if (growth < 1 || h * growth > wanted_) wanted_ = h * growth;
      if (!(error <= 1)) continue;
      y.swap(next_);
      k1_.swap(k4_);
      span -= h;
      if (h == to_mature) perch_.rates(y, ++adults, k1_);
    }
  }

 private:
  Perch perch_;
  double tolerance_;
  double wanted_ = 0.1;
  Values k1_, k2_, k3_, k4_, next_;
};

/// Closes the youngest cohort, drops the rare ones, and opens a new one.
void renew(Values& y, int& adults, double least_density, Values& lengths) {
  const std::size_t count = y.size() / 2;
  const double food = y.back();
  y[(2 * count) - 1] = xb + (y[(2 * count) - 1] / y[count - 1]);
  lengths.clear();
  const std::size_t old_adults = adults;
  for (std::size_t i = 0; i < count; ++i) {
    if (!(y[i] > least_density)) {
      adults -= i < old_adults ? 1 : 0;
      continue;
    }
    y[lengths.size()] = y[i];
    lengths.push_back(y[count + i]);
  }
  y.resize(lengths.size());
  y.push_back(0);
  y.insert(y.end(), lengths.begin(), lengths.end());
  y.insert(y.end(), {0, food});
}

}  // namespace

int main(int count, char** text) {
  const std::vector<std::string> arguments(text + 1, text + count);
  if (arguments.size() != 6) return 2;
  const double every = std::stod(arguments[2]);
  const long rows = std::lround(std::stod(arguments[1]) / every);
  const int intervals = std::stoi(arguments[3]);
  const double least_density = std::stod(arguments[5]);
  Stepper stepper(arguments[0] == "moments", std::stod(arguments[4]));

  Values y{1e-4, 0, xb, 0, capacity};
  Values lengths;
  int adults = 0;
  std::printf("t,R\n0,%.17g\n", y.back());
  for (long row = 1; row <= rows; ++row) {
    for (int interval = 0; interval < intervals; ++interval) {
      stepper.advance(y, adults, every / intervals);
      renew(y, adults, least_density, lengths);
    }
    std::printf("%g,%.17g\n", static_cast<double>(row) * every, y.back());
  }
}
