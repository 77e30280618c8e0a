#include "tests/codegen/plain.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace pspm::testing {

using compiler::Node;
using compiler::NodeId;
using compiler::Op;

Sample random_sample(const Description& model, std::size_t points, std::mt19937& random) {
  std::uniform_real_distribution<double> value(0.5, 3);
  Sample sample;
  for (std::size_t i = 0; i < model.environment.size(); ++i) {
    sample.environment.push_back(value(random));
  }
  for (const Population& population : model.populations) {
    for (Sample::Point& point : sample.populations.emplace_back(points)) {
      point.density = std::exp(-2 * value(random));
      point.stage = static_cast<int>(random() % std::max<std::size_t>(population.stages.size(), 1));
      point.states.resize(population.states.size());
      for (double& state : point.states) state = value(random);
    }
  }
  return sample;
}

Frame frame_of(const ModelPtr& model, const Sample& sample, const Settings& settings) {
  Frame frame(model, settings);
  const Description& description = model->description();
  frame[description.time] = sample.time;
  for (std::size_t i = 0; i < sample.environment.size(); ++i) {
    frame[description.environment[i].value] = sample.environment[i];
  }
  for (int index = 0; index < std::ssize(sample.populations); ++index) {
    const Population& population = description.populations[index];
    frame.resize(index, sample.populations[index].size());
    for (std::size_t i = 0; i < frame.size(index); ++i) {
      const Sample::Point& point = sample.populations[index][i];
      frame[population.log_density][i] = std::log(point.density);
      frame[population.stage][i] = point.stage;
      for (std::size_t k = 0; k < point.states.size(); ++k) {
        frame[population.states[k].value][i] = point.states[k];
      }
    }
  }
  return frame;
}

double PlainEvaluator::operator()(NodeId id, int self, int other) {
  const Node& node = equations_->graph[id];
  const std::tuple key{id, node.population < 0 ? -1 : self, node.other < 0 ? -1 : other};
  if (!known_.contains(key)) known_.emplace(key, compute(node, self, other));
  return known_[key];
}

double PlainEvaluator::reduce(const Node& node, int self) {
  double total = node.op == Op::sum ? 0 : std::nan("");
  for (int each = 0; each < std::ssize(sample_->populations[node.index]); ++each) {
    const double term = (*this)(node.arguments[0], self, each);
    if (node.op == Op::sum) {
      total += sample_->populations[node.index][each].density * term;
    } else if ((*this)(node.arguments[1], self, each) != 0) {
      total = node.op == Op::largest ? std::fmax(total, term) : std::fmin(total, term);
    }
  }
  return total;
}

double PlainEvaluator::compute(const Node& node, int self, int other) {
  if (node.reduces()) return reduce(node, self);
  if (node.op == Op::other) return (*this)(node.arguments[0], other);
  std::vector<double> x;
  x.reserve(node.arguments.size());
  for (const NodeId argument : node.arguments) x.push_back((*this)(argument, self, other));
  switch (node.op) {
    case Op::constant:
      return node.value;
    case Op::parameter:
      return (*this)(equations_->parameters[node.index].value);
    case Op::time:
      return sample_->time;
    case Op::environment:
      return sample_->environment[node.index];
    case Op::state:
      return sample_->populations[node.population][self].states[node.index];
    case Op::stage:
      return sample_->populations[node.population][self].stage;
    case Op::add:
      return x[0] + x[1];
    case Op::subtract:
      return x[0] - x[1];
    case Op::multiply:
      return x[0] * x[1];
    case Op::divide:
      return x[0] / x[1];
    case Op::negate:
      return -x[0];
    case Op::power:
      return std::pow(x[0], x[1]);
    case Op::exp:
      return std::exp(x[0]);
    case Op::expm1:
      return std::expm1(x[0]);
    case Op::log:
      return std::log(x[0]);
    case Op::log1p:
      return std::log1p(x[0]);
    case Op::log10:
      return std::log10(x[0]);
    case Op::sqrt:
      return std::sqrt(x[0]);
    case Op::sin:
      return std::sin(x[0]);
    case Op::cos:
      return std::cos(x[0]);
    case Op::tan:
      return std::tan(x[0]);
    case Op::tanh:
      return std::tanh(x[0]);
    case Op::erf:
      return std::erf(x[0]);
    case Op::abs:
      return std::abs(x[0]);
    case Op::min:
      return std::min(x[0], x[1]);
    case Op::max:
      return std::max(x[0], x[1]);
    case Op::floor:
      return std::floor(x[0]);
    case Op::less:
      return x[0] < x[1];
    case Op::less_equal:
      return x[0] <= x[1];
    case Op::equal:
      return x[0] == x[1];
    case Op::logical_and:
      return x[0] != 0 && x[1] != 0;
    case Op::logical_or:
      return x[0] != 0 || x[1] != 0;
    case Op::logical_not:
      return x[0] == 0;
    case Op::select:
      return x[0] != 0 ? x[1] : x[2];
    case Op::tent:
      return std::max(0.0, std::min((x[0] - x[1]) / (x[2] - x[1]), (x[3] - x[0]) / (x[3] - x[2])));
    default:
      throw std::logic_error("the plain evaluator lacks an operation");
  }
}

std::string random_formula(const std::vector<std::string>& names, int depth, std::mt19937& random) {
  if (depth == 0) return names[random() % names.size()];
  // Each form takes positive values to a positive value.
  static const std::vector<std::string> forms{
      "({0} + {1})",
      "({0} * {1})",
      "({0} / (1 + {1}))",
      "exp(-tanh({0}) * cos({1}))",
      "(log1p({0}) + sqrt({1}))",
      "({0})^(0.3 + erf({1}))",
      "(({0})^2 + (1 + {1})^-3)",
      "(0.1 + abs({0} - 1.1 * {1}))",
      "max({0}, 0.9 * {1})",
      "min({0}, 1.2 * {1})",
      "(if {0} > 1.31 then {1} else 0.4 + sqrt(1.31 - {0}))",
      "(2 + sin({0}) + log10(1 + {1}))",
      "(1 + tent({0}, 0.2, 1.13, 4) * {1})",
      "(mod({0}, 0.77) + tan(1 / (1 + {1})))",
      "(1 + (0.81 < {0} <= 2.1 or not {1} > 1.07))",
      "(log(2 + {0}) - expm1(-{1}))"};
  const std::string& form = forms[random() % forms.size()];
  const std::string first = random_formula(names, depth - 1, random);
  return fmt::format(fmt::runtime(form), first, random_formula(names, depth - 1, random));
}

std::string random_model(std::mt19937& random) {
  const auto of = [&](const std::vector<std::string>& names) {
    return random_formula(names, 2, random);
  };
  std::string text = "model m\nparameters { a = 1.3  b = 0.7  c = a * sqrt(b) }\n";
  text += "environment { state R = 1  crowd = sum(" + of({"i.x", "i.food", "R"}) + " for i in p)";
  text += "\n R' = " + of({"R", "crowd", "t", "c"}) + " }\n";
  text += "population p { state x = " + of({"a", "R"}) + "\n stage young until x > 2  stage old\n";
  text += " food = sum(" + of({"x", "v.y", "b", "R"}) + " for v in q)\n";
  text += " x' = if young then " + of({"x", "food", "c"}) + " else a\n";
  text += " fecundity = " + of({"x", "age", "crowd"}) + "\n";
  text += " mortality = sum(tent(v.x / x, 0.3, b, 1.9) * v.food for v in p) }\n";
  text += "population q { state y = 1\n y' = " + of({"y", "R", "a"}) + "\n";
  text += " mortality = sum(" + of({"y", "v.food", "v.x"}) + " for v in p where v.old) }\n";
  return text + "output { top = max(i.food for i in p where i.young)  low = min(i.y for i in q) }";
}

}  // namespace pspm::testing
