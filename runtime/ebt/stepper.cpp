#include "runtime/ebt/stepper.hpp"

#include <arkode/arkode_arkstep.h>
#include <arkode/arkode_erkstep.h>
#include <sundials/sundials_dense.h>

#include <algorithm>
#include <cmath>
#include <exception>
#include <new>
#include <utility>
#include <vector>

#include "runtime/ebt/vector.hpp"

namespace pspm::ebt {
namespace {

/// The error reported for a step that left the bounds. It makes the next try a tenth as long.
constexpr double out_of_bounds_error = 1e10;
/// Enough tries to get from any step size down to the least.
constexpr int most_tries = 200;
/// ARKODE's number for the controller that looks at the last error alone.
constexpr int integral_controller = 2;
constexpr int most_newton_iterations = 5;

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

int skip_weights(N_Vector /*values*/, N_Vector /*weights*/, void* /*self*/) { return 0; }

}  // namespace

int error_order(Method method) {
  switch (method) {
    case Method::third_order:
      return 3;
    case Method::implicit:
      return 4;
    default:
      return 5;
  }
}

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
    self.has_begun = true;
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
    if (!has_begun) return 0;  // ARKODE asks for the size of the values before each step.
    last_error = std::exchange(out_of_bounds, false) ? out_of_bounds_error : ode.norm(error);
    if (!(last_error < out_of_bounds_error)) last_error = out_of_bounds_error;
    return last_error;
  }

  /// Solves (I - gamma J) x = b, with J zero outside the leading block.
  static int solve(SUNLinearSolver solver, SUNMatrix /*none*/, N_Vector x, N_Vector b,
                   double /*tolerance*/) {
    auto& self = *static_cast<Arkode*>(solver->content);
    double gamma = 0;
    ARKStepGetCurrentGamma(self.implicit.get(), &gamma);
    if (gamma != self.factored_gamma && !self.factor(gamma)) return SUNLS_LUFACT_FAIL;
    N_VScale(1, b, x);
    SUNDlsMat_denseGETRS(self.columns.data(), std::ssize(self.columns), self.pivots.data(),
                         data(x));
    return SUNLS_SUCCESS;
  }

  bool factor(double gamma) {
    const auto order = static_cast<std::size_t>(std::sqrt(request->jacobian.size()));
    matrix.resize(order * order);
    pivots.resize(order);
    columns.resize(order);
    std::ranges::transform(request->jacobian, matrix.begin(), [&](double j) { return -gamma * j; });
    for (std::size_t k = 0; k < order; ++k) {
      columns[k] = &matrix[k * order];
      columns[k][k] += 1;
    }
    const auto count = std::ssize(columns);
    const bool regular = SUNDlsMat_denseGETRF(columns.data(), count, count, pivots.data()) == 0;
    factored_gamma = regular ? gamma : 0;
    return regular;
  }

  ExplicitMemory make_explicit(ARKODE_ERKTableID table) {
    ExplicitMemory memory(allocated(ERKStepCreate(rates, 0, vector.get(), context.get())));
    void* raw = memory.get();
    ERKStepSetUserData(raw, this);
    ERKStepSetErrFile(raw, nullptr);
    ERKStepSetTableNum(raw, table);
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
    const bool low = request->method == Method::third_order;
    ExplicitMemory& memory = low ? third_order : fifth_order;
    if (!memory) {
      memory = make_explicit(low ? ARKODE_BOGACKI_SHAMPINE_4_2_3 : ARKODE_DORMAND_PRINCE_7_4_5);
    }
    ERKStepReset(memory.get(), 0, vector.get());
    ERKStepSetMinStep(memory.get(), std::min(request->least_size, request->size));
    ERKStepSetInitStep(memory.get(), request->size);
    return ERKStepEvolve(memory.get(), request->size, vector.get(), &reached, ARK_ONE_STEP);
  }

  int step_implicitly(double& reached) {
    if (!implicit) make_implicit();
    factored_gamma = 0;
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
  ExplicitMemory third_order;
  ExplicitMemory fifth_order;
  ImplicitMemory implicit;

  const Request* request = nullptr;
  bool has_begun = false;
  bool out_of_bounds = false;
  double last_error = 0;
  std::exception_ptr thrown;

  double factored_gamma = 0;
  std::vector<double> matrix;
  std::vector<double*> columns;
  std::vector<sunindextype> pivots;
  std::vector<double> end_rates;
};

Stepper::Stepper(Ode& ode) : arkode_(std::make_unique<Arkode>(ode)) {}

Stepper::~Stepper() = default;

std::optional<Stepper::Result> Stepper::step(const Request& request) {
  Arkode& arkode = *arkode_;
  arkode.request = &request;
  arkode.has_begun = false;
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

}  // namespace pspm::ebt
