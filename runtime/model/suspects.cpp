#include "runtime/model/suspects.hpp"

#include <algorithm>
#include <cmath>

namespace pspm {
namespace {

using enum Operation;

constexpr double infinity = std::numeric_limits<double>::infinity();
/// A ratio of powers up to this degree has no peak much narrower than the place where it stands.
constexpr double highest_degree = 8;

enum Source : std::int8_t { none = -1, several = -2 };

struct Form {
  /// 1 or -1 if it has that sign for all positive inputs, and 0 if it is zero.
  int sign = 0;
  /// A bound on its relative change over that of its inputs. Infinite if it has no sign.
  double degree = infinity;
  /// The one moving leaf of which it is a monotone function.
  int source = none;
  bool is_suspect = false;  ///< It is one, or reads one.
  bool is_excused = false;  ///< It would be one, but for the signs of the inputs.

  [[nodiscard]] bool moves() const { return source != none; }
};

bool is_held(Operation op) { return op == stage || op == scalar_input || op == column_input; }

Form added(const Form& a, const Form& b, int sign_of_b = 1) {
  const int sign = sign_of_b * b.sign;
  return {a.sign != 0 ? a.sign : sign, a.sign * sign < 0 ? infinity : std::max(a.degree, b.degree)};
}

/// A function that is singular where `argument` is zero.
Form singular(Form form, const Form& argument, double power = 1) {
  const bool is_low = std::max(std::abs(power), 1.0) * argument.degree <= highest_degree;
  form.is_suspect = argument.moves() && !is_low;
  form.is_excused = argument.moves() && is_low;
  return form;
}

class Forms {
 public:
  Forms(Bounds& bounds, bool constant_world, const std::vector<int>& negative)
      : bounds_(bounds), nodes_(bounds.tape().nodes), forms_(nodes_.size()), fixed_(nodes_.size()) {
    for (int index = 0; index < std::ssize(nodes_); ++index) {
      const Tape::Node& node = nodes_[index];
      const bool is_leaf = node.arguments[0] < 0;
      fixed_[index] = (constant_world && !node.is_own) || node.op == constant ||
                      node.op == parameter ||
                      (!is_leaf && std::ranges::all_of(node.arguments, [&](int argument) {
                        return argument < 0 || fixed_[argument];
                      }));
      if (fixed_[index]) {
        const double value = bounds.node(index).low;
        forms_[index] = {value > 0 ? 1 : value < 0 ? -1 : 0, 0};
      } else if (!is_leaf) {
        forms_[index] = derive(node);
      } else if (!is_held(node.op)) {
        forms_[index] = {1, std::ranges::count(negative, index) > 0 ? infinity : 1, index};
      }
    }
  }

  const Form& operator[](int index) const { return forms_[index]; }

  /// What some nodes read that is not fixed, in rising order.
  [[nodiscard]] std::vector<int> reachable(const std::vector<int>& roots) const {
    std::vector<bool> wanted(nodes_.size());
    for (const int root : roots) wanted[root] = true;
    std::vector<int> found;
    for (int index = static_cast<int>(nodes_.size()) - 1; index >= 0; --index) {
      if (!wanted[index] || fixed_[index]) continue;
      found.push_back(index);
      const auto [a, b, c] = nodes_[index].arguments;
      for (const int read : {a, b, c, nodes_[index].side}) {
        if (read >= 0) wanted[read] = true;
      }
    }
    std::ranges::reverse(found);
    return found;
  }

 private:
  [[nodiscard]] Form derive(const Tape::Node& node) const {
    // A switch that is held is watched through its distance.
    if ((node.side >= 0 && node.op != lookup) || node.op == is_nan) return {};
    const auto argument = [&](int place) {
      return node.arguments[place] < 0 ? Form{} : forms_[node.arguments[place]];
    };
    const Form a = argument(0);
    const Form b = argument(1);
    const Form c = argument(2);
    Form form = own_form(node, a, b, c);
    if (node.op == select && !a.moves() && b.source == c.source) {
      form.source = b.source;
    } else {
      for (const Form& each : {a, b, c}) {
        if (each.moves()) form.source = form.moves() ? int{several} : each.source;
      }
    }
    form.is_suspect =
        form.moves() && (form.is_suspect || a.is_suspect || b.is_suspect || c.is_suspect);
    return form;
  }

  [[nodiscard]] Form own_form(const Tape::Node& node, const Form& a, const Form& b,
                              const Form& c) const {
    switch (node.op) {
      case add:
        return added(a, b);
      case subtract:
        return added(a, b, -1);
      case negate:
        return {-a.sign, a.degree};
      case multiply:
      case scale:
        return {a.sign * b.sign, a.degree + b.degree};
      case divide:
        return singular({a.sign * b.sign, a.degree + b.degree}, b);
      case sqrt:
        return singular({1, a.degree / 2}, a);
      case log:
      case log10:
      case log1p:
        return singular({}, a);
      case power: {
        if (!fixed_[node.arguments[1]] || a.sign < 0) return {.is_suspect = true};
        const double exponent = std::abs(bounds_.node(node.arguments[1]).low);
        return singular({1, exponent == 0 ? 0 : exponent * a.degree}, a, exponent);
      }
      case select:
        return a.moves() ? Form{.is_suspect = true} : added(b, c);
      case lookup:
        return {.is_suspect = node.side < 0};
      case lookup_row:
        return {};
      default:
        return {.is_suspect = true};
    }
  }

  Bounds& bounds_;
  const std::vector<Tape::Node>& nodes_;
  std::vector<Form> forms_;
  std::vector<bool> fixed_;
};

}  // namespace

Suspects find_suspects(Bounds& bounds, bool constant_world, const std::vector<int>& negative) {
  const Tape& tape = bounds.tape();
  const Forms forms(bounds, constant_world, negative);
  Suspects found;
  std::vector<int> roots;
  for (const Tape::Result& result : tape.results) {
    const Form& form = forms[result.node];
    const bool may_return =
        result.kind == Tape::Result::Kind::distance && form.moves() &&
        (form.source == several ||
         (tape.nodes[form.source].op != state && tape.nodes[form.source].op != Operation::time));
    if (!form.is_suspect && !may_return) continue;
    found.results.push_back(&result);
    for (const int read : {result.node, result.leaf, tape.stage}) {
      if (read >= 0) roots.push_back(read);
    }
  }
  for (const int index : forms.reachable(roots)) {
    const Tape::Node& node = tape.nodes[index];
    (node.arguments[0] >= 0 ? found.nodes
     : is_held(node.op)     ? found.held
                            : found.moving)
        .push_back(index);
  }
  roots.clear();
  for (int index = 0; index < std::ssize(tape.nodes); ++index) {
    found.smooth.push_back(!forms[index].is_suspect);
    const Tape::Node& node = tape.nodes[index];
    if (forms[index].is_excused) roots.push_back(node.arguments[node.op == divide ? 1 : 0]);
  }
  for (const int index : forms.reachable(roots)) {
    if (forms[index].source == index && forms[index].degree == 1) found.positive.push_back(index);
  }
  return found;
}

}  // namespace pspm
