#include "compiler/codegen/emit.hpp"

#include <llvm/IR/Module.h>
#include <llvm/IR/Verifier.h>

#include <algorithm>
#include <set>
#include <stdexcept>

#include "compiler/codegen/operations.hpp"

namespace pspm::compiler::codegen {
namespace {

using llvm::ConstantFP;
using llvm::Value;
using Values = std::vector<Value*>;

/// The arguments of `Code`.
enum Argument : unsigned char { scalars, scratch, banks, counts, strides, data, argument_count };

/// The work for one pair is a long chain, so several vectors go through it side by side.
constexpr int vectors_over_pairs = 4;
/// LLVM takes time as the square of a basic block's length, so none has more operations than this.
constexpr int longest_block = 200;

class RoutineEmitter {
 public:
  RoutineEmitter(llvm::Function& function, const Graph& graph, const Description& model,
                 const Plan& plan, int width)
      : function_(function),
        graph_(graph),
        model_(model),
        plan_(plan),
        native_width_(width),
        ir_(llvm::BasicBlock::Create(function.getContext(), "entry", &function)),
        operations_(ir_, function.getArg(data), width),
        real_(ir_.getDoubleTy()) {}

  void run(const Routine& routine) {
    binding_ = routine.binding ? &*routine.binding : nullptr;
    for (const Block& block : routine.blocks) {
      own_population_ = block.population;
      values_.clear();
      columns_.clear();
      if (block.population >= 0) operations_in_block_ = 0;
      if (block.population < 0) {
        compute(block, nullptr);
      } else {
        loop(block);
      }
    }
    ir_.CreateRetVoid();
  }

 private:
  Value* entry(Argument array, llvm::Type* type, int index) {
    return ir_.CreateConstInBoundsGEP1_64(type, function_.getArg(array), index);
  }
  Value* read(Argument array, llvm::Type* type, int index) {
    return ir_.CreateLoad(type, entry(array, type, index));
  }
  Value* spread(Value* value) { return width_ == 1 ? value : ir_.CreateVectorSplat(width_, value); }
  [[nodiscard]] llvm::Align alignment() const {
    return llvm::Align(native_width_ * sizeof(double));
  }

  /// The address of a point in a column. The column's own is worked out before the loop.
  Value* address(const SharedLoop::Place& place, Value* point) {
    Value*& column = columns_[place];
    if (column == nullptr) {
      const llvm::IRBuilderBase::InsertPointGuard guard(ir_);
      ir_.SetInsertPoint(before_loop_->getTerminator());
      if (binding_ != nullptr) {
        column = read(banks, ir_.getPtrTy(), binding_->columns.at(place));
      } else {
        Value* const base = read(banks, ir_.getPtrTy(), place.population * bank_count + place.bank);
        Value* const stride = read(strides, ir_.getInt64Ty(), place.population);
        column =
            ir_.CreateInBoundsGEP(real_, base, ir_.CreateMul(stride, ir_.getInt64(place.slot)));
      }
    }
    return ir_.CreateInBoundsGEP(real_, column, point);
  }

  Value* address(NodeId id, Value* point) {
    return address(plan_.place(graph_, model_, id), point);
  }

  Value* shared(NodeId id) {
    if (binding_ != nullptr) return read(scalars, real_, binding_->numbers.at(id));
    const Node& node = graph_[id];
    if (node.op == Op::scalar_input) return read(scalars, real_, node.index);
    const auto slot = plan_.scratch_scalars.find(id);
    if (slot == plan_.scratch_scalars.end()) return ConstantFP::get(real_, node.value);
    return read(scratch, real_, slot->second);
  }

  /// A value computed in this block, or else loaded. `point` is null outside loops.
  Value* value(NodeId id, Value* point) {
    Value*& known = values_[id];
    if (known != nullptr) return known;
    if (graph_[id].is_shared()) return known = point == nullptr ? shared(id) : spread(shared(id));
    if (graph_[id].op == Op::other) {
      return known = spread(ir_.CreateLoad(real_, address(graph_.inside(id), other_)));
    }
    // Lanes past the last point get 1, which keeps exp, log and pow off their slow paths.
    Value* const loaded = ir_.CreateAlignedLoad(vector_, address(id, point), alignment());
    return known = ir_.CreateSelect(live_, loaded, ConstantFP::get(vector_, 1));
  }

  void count_operation() {
    if (++operations_in_block_ < longest_block) return;
    operations_in_block_ = 0;
    auto* const next = llvm::BasicBlock::Create(function_.getContext(), "more", &function_);
    llvm::BlockAddress::get(next);  // Otherwise LLVM joins the two blocks again.
    ir_.CreateBr(next);
    ir_.SetInsertPoint(next);
  }

  void compute(NodeId id, Value* point) {
    count_operation();
    Values arguments;
    for (const NodeId argument : graph_[id].arguments) arguments.push_back(value(argument, point));
    values_[id] = operations_.apply(graph_[id], arguments);
  }

  void compute(const Block& block, Value* point) {
    for (const NodeId id : block.nodes) compute(id, point);
    for (const auto& [id, to_scratch, slot] : block.stores) {
      count_operation();
      Value* const result = operations_.number(value(id, point));
      ir_.CreateStore(
          result, point == nullptr
                      ? entry(to_scratch ? scratch : scalars, real_, slot)
                      : address(Plan::place(model_, block.population, to_scratch, slot), point));
    }
  }

  Value* identity(NodeId reduction) {
    const Op op = graph_[reduction].op;
    return op == Op::sum ? ConstantFP::get(vector_, 0)
                         : ConstantFP::getInfinity(vector_, op == Op::largest);
  }

  /// A loop over a population, in which `body` gives the next term of each reduction.
  Values repeat(int population, int step, const std::vector<NodeId>& reductions,
                const std::function<Values(Value*, Value*)>& body) {
    llvm::LLVMContext& context = function_.getContext();
    llvm::BasicBlock* const before = ir_.GetInsertBlock();
    auto* const head = llvm::BasicBlock::Create(context, "points", &function_);
    auto* const after = llvm::BasicBlock::Create(context, "done", &function_);
    if (binding_ != nullptr) population = population == own_population_ ? 0 : 1;
    Value* const count = read(counts, ir_.getInt64Ty(), population);
    ir_.CreateCondBr(ir_.CreateICmpSGT(count, ir_.getInt64(0)), head, after);

    ir_.SetInsertPoint(head);
    const auto carried = [&](Value* first) {
      llvm::PHINode* const phi = ir_.CreatePHI(first->getType(), 2);
      phi->addIncoming(first, before);
      return phi;
    };
    llvm::PHINode* const point = carried(ir_.getInt64(0));
    std::vector<llvm::PHINode*> totals(reductions.size());
    for (std::size_t i = 0; i < totals.size(); ++i) totals[i] = carried(identity(reductions[i]));
    Values results = body(point, count);
    for (std::size_t i = 0; i < totals.size(); ++i) {
      results[i] = operations_.combine(graph_[reductions[i]].op, totals[i], results[i]);
      totals[i]->addIncoming(results[i], ir_.GetInsertBlock());
    }
    llvm::BasicBlock* const last = ir_.GetInsertBlock();
    Value* const next = ir_.CreateNSWAdd(point, ir_.getInt64(step));
    point->addIncoming(next, last);
    ir_.CreateCondBr(ir_.CreateICmpSLT(next, count), head, after);

    ir_.SetInsertPoint(after);
    for (std::size_t i = 0; i < totals.size(); ++i) {
      llvm::PHINode* const result = carried(identity(reductions[i]));
      result->addIncoming(results[i], last);
      results[i] = result;
    }
    return results;
  }

  Value* live_lanes(Value* point, Value* count) {
    if (width_ == 1) return ir_.getTrue();
    Value* const left = spread(ir_.CreateSIToFP(ir_.CreateSub(count, point), real_));
    std::vector<double> lanes(width_);
    for (int lane = 0; lane < width_; ++lane) lanes[lane] = lane;
    return ir_.CreateFCmpOLT(llvm::ConstantDataVector::get(function_.getContext(), lanes), left);
  }

  Value* across_lanes(Op reduction, Value* totals) {
    if (width_ == 1) return totals;
    for (int half = width_ / 2; half > 0; half /= 2) {
      std::vector<int> swapped(width_);
      for (int lane = 0; lane < width_; ++lane) swapped[lane] = lane ^ half;
      totals = operations_.combine(reduction, totals, ir_.CreateShuffleVector(totals, swapped));
    }
    return ir_.CreateExtractElement(totals, std::uint64_t{0});
  }

  /// Each lane is one individual, and the others pass by one at a time.
  void pairs(const Block& block, Value* point) {
    std::set<NodeId> nodes;
    for (const NodeId id : block.reductions) {
      for (const NodeId pair : graph_.pair_nodes(graph_[id].arguments[0])) nodes.insert(pair);
    }
    for (const NodeId id : nodes) {
      for (const NodeId argument : graph_[id].arguments) {
        if (graph_[argument].other < 0) value(argument, point);
      }
    }
    const Values totals = repeat(block.over, 1, block.reductions, [&](Value* other, Value*) {
      other_ = other;
      for (const NodeId id : nodes) compute(id, point);
      Values terms;
      for (const NodeId id : block.reductions)
        terms.push_back(value(graph_[id].arguments[0], point));
      return terms;
    });
    for (std::size_t i = 0; i < totals.size(); ++i) {
      ir_.CreateAlignedStore(totals[i], address(block.reductions[i], point), alignment());
    }
  }

  void loop(const Block& block) {
    const int vectors = block.over >= 0 && native_width_ > 1 ? vectors_over_pairs : 1;
    width_ = std::min(vectors * native_width_, most_lanes);
    vector_ = width_ == 1 ? real_ : llvm::FixedVectorType::get(real_, width_);
    before_loop_ = ir_.GetInsertBlock();
    const std::vector<NodeId> sums = block.over < 0 ? block.reductions : std::vector<NodeId>{};
    const Values totals = repeat(block.population, width_, sums, [&](Value* point, Value* count) {
      live_ = live_lanes(point, count);
      if (block.over >= 0) pairs(block, point);
      compute(block, point);
      Values terms;
      for (const NodeId id : sums) {
        Value* const term =
            operations_.number(value(graph_.inside(graph_[id].arguments[0]), point));
        terms.push_back(ir_.CreateSelect(live_, term, identity(id)));
      }
      return terms;
    });
    for (std::size_t i = 0; i < totals.size(); ++i) {
      Value* const total = across_lanes(graph_[sums[i]].op, totals[i]);
      ir_.CreateStore(total, binding_ != nullptr
                                 ? entry(scalars, real_, binding_->numbers.at(sums[i]))
                                 : entry(scratch, real_, plan_.scratch_scalars.at(sums[i])));
    }
  }

  llvm::Function& function_;
  const Graph& graph_;
  const Description& model_;
  const Plan& plan_;
  int native_width_;
  int width_ = 1;  ///< Of the loop at hand.
  llvm::IRBuilder<> ir_;
  Operations operations_;
  llvm::Type* real_;
  llvm::Type* vector_ = nullptr;
  std::unordered_map<NodeId, Value*> values_;
  std::map<SharedLoop::Place, Value*> columns_;
  const Routine::Binding* binding_ = nullptr;
  int own_population_ = -1;
  llvm::BasicBlock* before_loop_ = nullptr;
  Value* live_ = nullptr;
  Value* other_ = nullptr;
  int operations_in_block_ = 0;
};

}  // namespace

std::string routine_name(std::size_t index) { return "step" + std::to_string(index + 1); }

std::unique_ptr<llvm::Module> emit(llvm::LLVMContext& context, const Graph& graph,
                                   const Description& model, const Plan& plan, int width) {
  auto module = std::make_unique<llvm::Module>("model", context);
  const std::vector<llvm::Type*> arguments(argument_count, llvm::PointerType::getUnqual(context));
  auto* const type = llvm::FunctionType::get(llvm::Type::getVoidTy(context), arguments, false);
  const std::array names{"scalars", "scratch", "banks", "counts", "strides", "data"};
  for (std::size_t index = 0; index < plan.routines.size(); ++index) {
    auto* const function =
        llvm::Function::Create(type, llvm::Function::ExternalLinkage, routine_name(index), *module);
    function->setDoesNotThrow();
    // Without it LLVM may split 512-bit vectors, and pass half of each to the vector library.
    function->addFnAttr("min-legal-vector-width", "512");
    for (llvm::Argument& argument : function->args()) {
      argument.setName(names.at(argument.getArgNo()));
      argument.addAttr(llvm::Attribute::NoAlias);
    }
    RoutineEmitter(*function, graph, model, plan, width).run(plan.routines[index]);
  }
  if (llvm::verifyModule(*module)) throw std::logic_error("the generated code is not valid");
  return module;
}

}  // namespace pspm::compiler::codegen
