#pragma once

#include <map>
#include <random>
#include <string>
#include <vector>

#include "compiler/codegen/compile.hpp"
#include "runtime/model/frame.hpp"

namespace pspm::testing {

/// Weighted points and an environment.
struct Sample {
  struct Point {
    double density = 0;
    int stage = 0;
    std::vector<double> states;
  };
  double time = 0.7;
  std::vector<double> environment;
  std::vector<std::vector<Point>> populations;
};

/// States between 0.5 and 3, and densities over a few decades.
Sample random_sample(const Description& model, std::size_t points, std::mt19937& random);
Frame frame_of(const ModelPtr& model, const Sample& sample, const Settings& settings = {});

/// Evaluates equations one number at a time, with no analysis: the check on generated code.
class PlainEvaluator {
 public:
  PlainEvaluator(const compiler::Equations& equations, const Sample& sample)
      : equations_(&equations), sample_(&sample) {}

  double operator()(compiler::NodeId id, int self = -1, int other = -1);

 private:
  double compute(const compiler::Node& node, int self, int other);
  double reduce(const compiler::Node& node, int self);

  const compiler::Equations* equations_;
  const Sample* sample_;
  std::map<std::tuple<compiler::NodeId, int, int>, double> known_;
};

/// A formula of these names that is finite for positive values, and uses every kind of operation.
std::string random_formula(const std::vector<std::string>& names, int depth, std::mt19937& random);

/// Two populations, with stages, shared sums, and kernels within and between them.
std::string random_model(std::mt19937& random);

}  // namespace pspm::testing
