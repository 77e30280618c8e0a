#include "runtime/simulation/stepper.hpp"

#include <arkode/arkode_arkstep.h>
#include <arkode/arkode_erkstep.h>
#include <sundials/sundials_dense.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <exception>
#include <new>
#include <utility>
#include <vector>

#include "runtime/simulation/vector.hpp"

namespace pspm::simulation {
namespace {

/// The error reported for a step that left the bounds. It makes the next try a tenth as long.
constexpr double out_of_bounds_error = 1e10;
/// Enough tries to get from any step size down to the least.
constexpr int most_tries = 200;
/// ARKODE's number for the controller that looks at the last error alone.
constexpr int integral_controller = 2;
constexpr int most_newton_iterations = 5;
/// The error that Newton's method may leave in a stage, as a share of that allowed in a step.
constexpr double newton_share = 0.3;
/// A stage whose last correction was larger than this, in tolerances, is no guide to the next.
constexpr double settled_correction = 100;

/// ARKODE asks for every norm in the same way, so only its last call tells which it wants.
enum class Norm : std::uint8_t { values, residual, correction, error };

template <auto Free>
struct FreeByAddress {
  template <typename Handle>
  void operator()(Handle handle) const {
    Free(&handle);
  }
};

template <auto Free>
struct FreeByValue {
  template <typename Handle>
  void operator()(Handle handle) const {
    Free(handle);
  }
};

using Context = std::unique_ptr<_SUNContext, FreeByAddress<SUNContext_Free>>;
using Vector = std::unique_ptr<_generic_N_Vector, FreeByValue<N_VDestroy>>;
using LinearSolver = std::unique_ptr<_generic_SUNLinearSolver, FreeByValue<SUNLinSolFreeEmpty>>;
using Table = std::unique_ptr<ARKodeButcherTableMem, FreeByValue<ARKodeButcherTable_Free>>;
using ExplicitMemory = std::unique_ptr<void, FreeByAddress<ERKStepFree>>;
using ImplicitMemory = std::unique_ptr<void, FreeByAddress<ARKStepFree>>;

template <typename Pointer>
Pointer allocated(Pointer pointer) {
  if (pointer == nullptr) throw std::bad_alloc();
  return pointer;
}

Context make_context() {
  SUNContext context = nullptr;
  SUNContext_Create(nullptr, &context);
  return Context(allocated(context));
}

/// Kutta's 3/8 rule, whose evenly spaced stages suit rates with kinks. The rates at its end give
/// the error (Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, section II.4).
Table three_eighths_rule() {
  constexpr int stages = 5;
  std::array<double, stages> times{0, 1.0 / 3, 2.0 / 3, 1, 1};
  std::array<double, stages> weights{1.0 / 8, 3.0 / 8, 3.0 / 8, 1.0 / 8, 0};
  std::array<double, stages> embedded{1.0 / 12, 1.0 / 2, 1.0 / 4, 0, 1.0 / 6};
  // clang-format off
  std::array<double, std::size_t{stages} * stages> matrix{
      0,        0,       0,       0,       0,
      1.0 / 3,  0,       0,       0,       0,
      -1.0 / 3, 1,       0,       0,       0,
      1,        -1,      1,       0,       0,
      1.0 / 8,  3.0 / 8, 3.0 / 8, 1.0 / 8, 0};
  // clang-format on
  return Table(allocated(ARKodeButcherTable_Create(stages, 4, 3, times.data(), matrix.data(),
                                                   weights.data(), embedded.data())));
}

int skip_weights(N_Vector /*values*/, N_Vector /*weights*/, void* /*self*/) { return 0; }

}  // namespace

int error_order(Method method) { return method == Method::fifth_order ? 5 : 4; }

struct Stepper::Arkode {
  explicit Arkode(Ode& equations) : ode(equations) {
    space.norm = [this](const double* error) { return norm(error); };
  }

  /// ERKStep cannot recover from a failed evaluation, so the failure is passed on as a large error.
  static int rates(double elapsed, N_Vector values, N_Vector result, void* user) {
    auto& self = *static_cast<Arkode*>(user);
    if (elapsed == 0) {
      std::ranges::copy(self.request->rates, data(result));
      return 0;
    }
    self.awaited = self.request->method == Method::implicit ? Norm::residual : Norm::error;
    try {
      if (!self.out_of_bounds && self.ode.rates(elapsed, data(values), data(result))) return 0;
    } catch (...) {
      self.thrown = std::current_exception();
      return -1;
    }
    self.out_of_bounds = true;
    N_VConst(0, result);
    return 0;
  }

  double norm(const double* error) {
    if (awaited == Norm::values) return 0;
    // ARKODE would skip the linear solver for a small residual, which a fast variable cannot bear.
    if (awaited == Norm::residual) return out_of_bounds_error;
    const bool is_correction = std::exchange(awaited, Norm::error) == Norm::correction;
    if (request->method == Method::implicit && !is_correction) {
      // The method damps the error of a fast variable, as its estimate does not (Shampine).
      filtered.assign(error, error + space.length);
      solve_leading(filtered.data());
      error = filtered.data();
    }
    last_error = std::exchange(out_of_bounds, false) ? out_of_bounds_error : ode.norm(error);
    if (!(last_error < out_of_bounds_error)) last_error = out_of_bounds_error;
    if (is_correction) last_correction = last_error;
    return last_error;
  }

  /// The first guess for a stage: the parabola from the start through an earlier stage.
  static int predict(double elapsed, N_Vector guess, void* user) {
    auto& self = *static_cast<Arkode*>(user);
    const std::span<const double> start = self.request->values;
    const std::span<const double> rates = self.request->rates;
    const std::size_t leading = self.leading();
    if (self.last_correction < settled_correction && 2 * self.last_stage > elapsed) {
      const double* stage = data(self.vector.get());
      const double inverse = 1 / self.last_stage;
      for (std::size_t i = 0; i < start.size(); ++i) {
        const double slope = (stage[i] - start[i]) * inverse;
        self.trend[i] = i < leading ? slope : (slope - rates[i]) * inverse;
      }
    }
    self.last_stage = elapsed;
    self.last_correction = out_of_bounds_error;
    double* values = data(guess);
    for (std::size_t i = 0; i < start.size(); ++i) {
      // The rate of a fast variable is mostly noise, and a guess must not take it across zero.
      const double change =
          elapsed * (i < leading ? self.trend[i] : rates[i] + (elapsed * self.trend[i]));
      values[i] =
          start[i] + (i < leading && 2 * std::abs(change) > std::abs(start[i]) ? 0 : change);
    }
    return 0;
  }

  [[nodiscard]] std::size_t leading() const { return request->jacobian.size() / space.length; }

  void solve_leading(double* values) {
    SUNDlsMat_denseGETRS(columns.data(), std::ssize(columns), pivots.data(), values);
  }

  /// Solves (I - gamma J) x = b, with J zero outside the leading columns.
  static int solve(SUNLinearSolver solver, SUNMatrix /*none*/, N_Vector x, N_Vector b,
                   double /*tolerance*/) {
    auto& self = *static_cast<Arkode*>(solver->content);
    double gamma = 0;
    ARKStepGetCurrentGamma(self.implicit.get(), &gamma);
    if (gamma != self.factored_gamma && !self.factor(gamma)) return SUNLS_LUFACT_FAIL;
    const std::size_t count = self.space.length;
    double* values = data(x);
    std::copy_n(data(b), count, values);
    self.solve_leading(values);
    for (std::size_t k = 0; k < self.columns.size(); ++k) {
      const double* column = &self.request->jacobian[k * count];
      const double change = gamma * values[k];
      for (std::size_t i = self.columns.size(); i < count; ++i) values[i] += change * column[i];
    }
    self.awaited = Norm::correction;
    return SUNLS_SUCCESS;
  }

  bool factor(double gamma) {
    const auto order = leading();
    matrix.resize(order * order);
    pivots.resize(order);
    columns.resize(order);
    for (std::size_t k = 0; k < order; ++k) {
      columns[k] = &matrix[k * order];
      for (std::size_t i = 0; i < order; ++i) {
        columns[k][i] = (i == k ? 1 : 0) - (gamma * request->jacobian[(k * space.length) + i]);
      }
    }
    const auto count = std::ssize(columns);
    const bool regular = SUNDlsMat_denseGETRF(columns.data(), count, count, pivots.data()) == 0;
    factored_gamma = regular ? gamma : 0;
    return regular;
  }

  ExplicitMemory make_explicit(Method method) {
    ExplicitMemory memory(allocated(ERKStepCreate(rates, 0, vector.get(), context.get())));
    void* raw = memory.get();
    ERKStepSetUserData(raw, this);
    ERKStepSetErrFile(raw, nullptr);
    if (method == Method::fourth_order) {
      ERKStepSetTable(raw, three_eighths_rule().get());
    } else {
      ERKStepSetTableNum(raw, ARKODE_DORMAND_PRINCE_7_4_5);
    }
    ERKStepWFtolerances(raw, skip_weights);
    ERKStepSetAdaptivityMethod(raw, integral_controller, 1, 1, nullptr);
    ERKStepSetSafetyFactor(raw, 0.8);
    ERKStepSetMaxErrTestFails(raw, most_tries);
    // Its interpolant is not used, and this is the cheapest to keep.
    ERKStepSetInterpolantType(raw, ARK_INTERP_LAGRANGE);
    ERKStepSetInterpolantDegree(raw, 0);
    return memory;
  }

  void make_implicit() {
    linear_solver.reset(allocated(SUNLinSolNewEmpty(context.get())));
    linear_solver->content = this;
    linear_solver->ops->gettype = [](SUNLinearSolver) { return SUNLINEARSOLVER_MATRIX_EMBEDDED; };
    linear_solver->ops->solve = solve;
    implicit.reset(allocated(ARKStepCreate(nullptr, rates, 0, vector.get(), context.get())));
    void* raw = implicit.get();
    ARKStepSetUserData(raw, this);
    ARKStepSetErrFile(raw, nullptr);
    ARKStepSetTableNum(raw, ARKODE_ESDIRK436L2SA_6_3_4, ARKODE_ERK_NONE);
    ARKStepSetNonlinConvCoef(raw, newton_share);
    ARKStepSetStagePredictFn(raw, predict);
    ARKStepWFtolerances(raw, skip_weights);
    ARKStepSetLinearSolver(raw, linear_solver.get(), nullptr);
    ARKStepSetAdaptivityMethod(raw, integral_controller, 1, 1, nullptr);
    ARKStepSetSafetyFactor(raw, 0.8);
    ARKStepSetMaxErrTestFails(raw, most_tries);
    ARKStepSetMaxConvFails(raw, most_tries);
    ARKStepSetMaxNonlinIters(raw, most_newton_iterations);
    ARKStepSetDeduceImplicitRhs(raw, SUNTRUE);
  }

  int step_explicitly(double& reached) {
    ExplicitMemory& memory = request->method == Method::fourth_order ? fourth_order : fifth_order;
    if (!memory) memory = make_explicit(request->method);
    ERKStepReset(memory.get(), 0, vector.get());
    ERKStepSetMinStep(memory.get(), std::min(request->least_size, request->size));
    ERKStepSetInitStep(memory.get(), request->size);
    return ERKStepEvolve(memory.get(), request->size, vector.get(), &reached, ARK_ONE_STEP);
  }

  int step_implicitly(double& reached) {
    if (!implicit) make_implicit();
    factored_gamma = last_stage = 0;
    trend.assign(space.length, 0);
    ARKStepReset(implicit.get(), 0, vector.get());
    ARKStepSetMinStep(implicit.get(), std::min(request->least_size, request->size));
    ARKStepSetInitStep(implicit.get(), request->size);
    const int status =
        ARKStepEvolve(implicit.get(), request->size, vector.get(), &reached, ARK_ONE_STEP);
    if (status < 0) return status;
    // Newton's method stops one correction after its last evaluation.
    end_rates.resize(space.length);
    return ode.rates(reached, data(vector.get()), end_rates.data()) ? status : ARK_RHSFUNC_FAIL;
  }

  Ode& ode;
  VectorSpace space;
  Context context = make_context();
  Vector vector{make_vector(space, context.get())};
  LinearSolver linear_solver;
  ExplicitMemory fourth_order;
  ExplicitMemory fifth_order;
  ImplicitMemory implicit;

  const Request* request = nullptr;
  Norm awaited = Norm::values;
  bool out_of_bounds = false;
  double last_error = 0;
  std::exception_ptr thrown;

  double factored_gamma = 0;
  std::vector<double> matrix;
  std::vector<double*> columns;
  std::vector<sunindextype> pivots;
  std::vector<double> end_rates, filtered;
  double last_correction = 0;
  double last_stage = 0;
  std::vector<double> trend;  ///< The slope of each leading unknown, and the bend of each other.
};

Stepper::Stepper(Ode& ode) : arkode_(std::make_unique<Arkode>(ode)) {}

Stepper::~Stepper() = default;

std::optional<Stepper::Result> Stepper::step(const Request& request) {
  Arkode& arkode = *arkode_;
  arkode.request = &request;
  arkode.awaited = Norm::values;
  arkode.out_of_bounds = false;
  arkode.space.length = request.values.size();
  std::ranges::copy(request.values, data(arkode.vector.get()));

  double reached = 0;
  const int status = request.method == Method::implicit ? arkode.step_implicitly(reached)
                                                        : arkode.step_explicitly(reached);
  if (arkode.thrown) std::rethrow_exception(std::exchange(arkode.thrown, nullptr));
  if (status < 0) return std::nullopt;
  return Result{.size = reached,
                .error = arkode.last_error,
                .values = {data(arkode.vector.get()), arkode.space.length}};
}

}  // namespace pspm::simulation
