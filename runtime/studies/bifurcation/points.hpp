#pragma once

#include <cmath>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "runtime/numerics/continuation/curve.hpp"
#include "runtime/numerics/continuation/scaling.hpp"
#include "runtime/steady/search/search.hpp"

/// What a bifurcation diagram is made of, and what is asked of one.
namespace pspm::bifurcation {

enum class PointKind : std::uint8_t { regular, fold, branch, hopf, flip, torus, mark, end };

/// The word in the column `point`; empty for a regular one.
std::string name_of(PointKind kind);
bool is_bifurcation(PointKind kind);

/// What is shown of a cycle, in place of the state columns.
struct CycleColumns {
  double period = 0;
  double multiplier = 0;       ///< The largest modulus but for the trivial one.
  std::vector<double> ranges;  ///< For each state column: least value, mean, greatest value.
};

struct BranchPoint {
  PointKind kind = PointKind::regular;
  std::vector<double> parameters{};  ///< Those that vary.
  std::vector<double> columns{};
  /// Nothing on a kink. At a bifurcation, the critical eigenvalue is left out of account.
  std::optional<bool> stable{};
  double frequency = std::nan("");  ///< Angular, at a Hopf point.
  /// With those parameters free.
  SteadyStatePtr state{};
  /// At a branch point where a member comes or goes: which, and the state with it at density zero.
  std::optional<Member> member{};
  SteadyStatePtr junction{};
  std::optional<CycleColumns> cycle{};
};

using BranchRows = std::vector<BranchPoint>;

struct Varied {
  int parameter = 0;
  Axis range{};
};

/// Asks for the points at which a varied parameter or a state column has a value.
struct Mark {
  /// Only cycles have the last three, and only equilibria a `column`.
  enum class Of : std::uint8_t { varied, column, period, multiplier, range };
  Of of = Of::column;
  int index = 0;
  double value = 0;
};

struct DiagramOptions {
  /// One parameter, or two for `follow_points`.
  std::vector<Varied> varied{};
  std::vector<Mark> marks{};
  double tolerance = 1e-4;
  search::SearchOptions search{};
  /// False leaves `stable` empty, and finds only folds and the points where members come and go.
  bool spectra = true;
  /// Also follows the cycle that is born at each Hopf point.
  bool cycles = false;
  /// If set, crossings of other kinds are left out.
  std::optional<PointKind> only{};
  /// Decides `stable` on a kink. It is dear, and is called for a few points only.
  std::function<std::optional<bool>(const SteadyState&)> probe{};
  /// Decides `stable` at a mark, just as for an equilibrium that is asked for there.
  std::function<std::optional<bool>(const SteadyState&)> judge{};
};

/// Where results and messages go, as they come.
class DiagramSink {
 public:
  virtual ~DiagramSink() = default;

  virtual void add(BranchRows branch) = 0;
  /// The curve behind the branch that comes next.
  virtual void traced(const Curve& /*curve*/) {}
  /// False ends a branch at this state, or keeps one from starting there.
  virtual bool wants(const SolutionPtr& /*state*/) { return true; }
  virtual void note(const std::string& /*text*/) {}
  /// Something may be missing, or less accurate than was asked.
  virtual void warn(const std::string& /*text*/) {}
  virtual void progress(const std::string& /*text*/) {}
};

/// What the parts of a diagram share.
struct DiagramWork {
  const Description* description;
  const DiagramOptions* options;
  DiagramSink* sink;

  /// `beta = 0.5, delta = 0.04`
  [[nodiscard]] std::string where(const Eigen::VectorXd& coordinates) const;
  [[nodiscard]] Scaling scaling() const;
  /// The same state with the varied parameters free. Null if that fails.
  [[nodiscard]] SteadyStatePtr freed(const SteadyState& state) const;
  /// The scaled length to which special points near here are located.
  [[nodiscard]] double precision(const Eigen::VectorXd& coordinates) const;
  /// The scaled distance below which two results are the same.
  [[nodiscard]] double sameness() const;
};

}  // namespace pspm::bifurcation
