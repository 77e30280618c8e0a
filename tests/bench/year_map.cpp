// models/pulsed_perch.pspm as its author would write it: a map from one spring to the next.
//
//     year_map YEARS STEP_TOLERANCE

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <string>
#include <vector>

namespace {

constexpr double season = 90, xf = 4.6, q_juvenile = 0.74, q_adult = 1.37, qs = 0.2, er = 0.5;
constexpr double lambda1 = 57.6, lambda2 = 0.317, alpha = 0.62, most_attack = 3e4, beta = 200;
constexpr double sigma = 0.6, delta = 0.06, phi = 0.2, eps = 0.45, xi1 = 5, xi2 = -0.8;
constexpr double rho1 = 0.033, rho2 = 0.77, ke = 0.61, mu0 = 0.01, r = 0.1, capacity = 100;
constexpr double prey_mass = 3e-5, extinct = 1e-12;
constexpr double xb = 0.0018 / (1 + q_juvenile), xopt = 8.2 / (1 + q_juvenile);

using Values = std::vector<double>;

/// Dormand and Prince's pair. The last row gives the new values.
constexpr std::array<std::array<double, 6>, 6> tableau{
    {{1.0 / 5},
     {3.0 / 40, 9.0 / 40},
     {44.0 / 45, -56.0 / 15, 32.0 / 9},
     {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
     {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
     {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84}}};
constexpr std::array<double, 7> error_weights{
    71.0 / 57600, 0, -71.0 / 16695, 71.0 / 1920, -17253.0 / 339200, 22.0 / 525, -1.0 / 40};

double tent(double ratio) {
  return std::max(
      std::min((ratio - delta) * (1 / (phi - delta)), (eps - ratio) * (1 / (eps - phi))), 0.0);
}

/// The unknowns are R, and for each year class its log density and its two masses.
class Lake {
 public:
  explicit Lake(double tolerance) : tolerance_(tolerance) { add_class(1e-4); }

  void grow() {
    rates(y_, k_[0]);
    for (double left = season; left > 0;) {
      double h = std::min(wanted_, left);
      const double error = try_step(h);
      wanted_ = h * (std::isnan(error) ? 0.2 : std::clamp(0.9 * std::pow(error, -0.2), 0.2, 5.0));
      if (!(error <= 1)) continue;
      while (stop_at_maturation(h)) try_step(h);
      y_.swap(next_);
      k_[0].swap(k_[6]);
      left -= h;
      if (mature_and_bury()) rates(y_, k_[0]);
    }
  }

  void spawn() {
    double offspring = 0;
    for (std::size_t i = 0; i < is_adult_.size(); ++i) {
      double* fish = &y_[1 + (3 * i)];
      const double gonads = is_adult_[i] ? std::max(fish[2] - (q_juvenile * fish[1]), 0.0) : 0;
      offspring += std::exp(fish[0]) * er * gonads / (xb * (1 + q_juvenile));
      fish[2] -= gonads;
    }
    if (offspring > extinct) add_class(offspring);
  }

  void print(int year) const {
    double total = 0;
    for (std::size_t i = 1; i < y_.size(); i += 3) total += std::exp(y_[i]);
    std::printf("%g,%.17g,%.17g\n", year * season, y_[0], total);
  }

 private:
  struct Terms {
    double density, length, voracity, predation;
  };

  void add_class(double density) {
    y_.insert(y_.end(), {std::log(density), xb, q_juvenile * xb});
    is_adult_.push_back(false);
  }

  void rates(const Values& y, Values& result) {
    const std::size_t count = is_adult_.size();
    result.resize(y.size());
    terms_.resize(count);
    logs_.resize(count);
    for (std::size_t i = 0; i < count; ++i) {
      logs_[i] = std::log(y[2 + (3 * i)]);
      terms_[i] = {std::exp(y[1 + (3 * i)]), lambda1 * std::exp(lambda2 * logs_[i]),
                   beta * std::pow(lambda1, sigma) * std::exp(sigma * lambda2 * logs_[i]), 0};
    }
    double grazing = 0;
    attacks_.resize(count);
    for (std::size_t c = 0; c < count; ++c) {
      const double x = y[2 + (3 * c)];
      const double reserves = y[3 + (3 * c)];
      const double clearance =
          most_attack * std::exp(alpha * (logs_[c] - std::log(xopt) + 1 - (x / xopt)));
      const double inverse = 1 / terms_[c].length;
      double encounter = clearance * y[0] * prey_mass;
      for (std::size_t v = 0; v < count; ++v) {
        attacks_[v] = terms_[c].voracity * tent(terms_[v].length * inverse);
        encounter += attacks_[v] * terms_[v].density * (y[2 + (3 * v)] + y[3 + (3 * v)]);
      }
      const double digestion = xi1 * std::exp(xi2 * (logs_[c] + std::log(1 + q_juvenile)));
      const double hunger = 1 / (1 + (digestion * encounter));
      const double surplus = (ke * encounter * hunger) - (rho1 * std::pow(x + reserves, rho2));
      const double q = is_adult_[c] ? q_adult : q_juvenile;
      const double growth = std::max(surplus, 0.0) * reserves / (x * (1 + q) * q);
      result[1 + (3 * c)] = reserves > 0 ? -mu0 - std::max((qs * x / reserves) - 1, 0.0) : NAN;
      result[2 + (3 * c)] = growth;
      result[3 + (3 * c)] = surplus - growth;
      const double hunters = terms_[c].density * hunger;
      grazing += hunters * clearance;
      for (std::size_t v = 0; v < count; ++v) terms_[v].predation += attacks_[v] * hunters;
    }
    for (std::size_t v = 0; v < count; ++v) result[1 + (3 * v)] -= terms_[v].predation;
    result[0] = (r * (capacity - y[0])) - (y[0] * grazing);
  }

  /// The error of the step, of which 1 is just acceptable.
  double try_step(double h) {
    for (std::size_t stage = 0; stage < tableau.size(); ++stage) {
      next_ = y_;
      for (std::size_t j = 0; j <= stage; ++j) {
        for (std::size_t i = 0; i < y_.size(); ++i) next_[i] += h * tableau[stage][j] * k_[j][i];
      }
      rates(next_, k_[stage + 1]);
    }
    double sum = 0;
    for (std::size_t i = 0; i < y_.size(); ++i) {
      double error = 0;
      for (std::size_t j = 0; j < k_.size(); ++j) error += h * error_weights[j] * k_[j][i];
      if (i % 3 != 1) error /= y_[i];
      sum += error * error;
    }
    return std::sqrt(sum) / tolerance_;
  }

  /// Shortens a step that takes a juvenile well beyond maturation.
  bool stop_at_maturation(double& h) const {
    double share = 1;
    for (std::size_t i = 0; i < is_adult_.size(); ++i) {
      const double before = y_[2 + (3 * i)];
      const double after = next_[2 + (3 * i)];
      if (is_adult_[i] || after <= xf * (1 + tolerance_)) continue;
      share = std::min(share, (xf - before) / (after - before));
    }
    h *= share;
    return share < 1;
  }

  bool mature_and_bury() {
    bool changed = false;
    for (auto i = std::ssize(is_adult_) - 1; i >= 0; --i) {
      const auto fish = y_.begin() + 1 + (3 * i);
      if (fish[0] < std::log(extinct) || fish[2] < starved * fish[1]) {
        y_.erase(fish, fish + 3);
        is_adult_.erase(is_adult_.begin() + i);
        changed = true;
      } else if (!is_adult_[i] && fish[1] >= xf * (1 - tolerance_)) {
        is_adult_[i] = changed = true;
      }
    }
    return changed;
  }

  /// Mortality has a pole where reserves run out, so a class this lean counts as dead.
  static constexpr double starved = 1e-7;

  double tolerance_;
  double wanted_ = 0.1;
  Values y_{capacity};
  std::vector<bool> is_adult_;
  std::array<Values, 7> k_;
  Values next_, logs_, attacks_;
  std::vector<Terms> terms_;
};

}  // namespace

int main(int count, char** text) {
  const std::vector<std::string> arguments(text + 1, text + count);
  if (arguments.size() != 2) return 2;
  Lake lake(std::stod(arguments[1]));
  std::printf("t,R,perch.total\n");
  lake.print(0);
  for (int year = 1, years = std::stoi(arguments[0]); year <= years; ++year) {
    lake.grow();
    lake.spawn();
    lake.print(year);
  }
}
