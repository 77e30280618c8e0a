#include "compiler/codegen/jit.hpp"

#include <llvm/ADT/StringExtras.h>
#include <llvm/Config/llvm-config.h>
#include <llvm/ExecutionEngine/Orc/Core.h>
#include <llvm/ExecutionEngine/Orc/JITTargetMachineBuilder.h>
#include <llvm/ExecutionEngine/Orc/ObjectLinkingLayer.h>
#include <llvm/IR/LegacyPassManager.h>
#include <llvm/IR/Module.h>
#include <llvm/Support/TargetSelect.h>
#include <llvm/Target/TargetMachine.h>
#if LLVM_VERSION_MAJOR >= 20
#include <llvm/ExecutionEngine/Orc/AbsoluteSymbols.h>
#endif
#if LLVM_VERSION_MAJOR >= 21
#include <llvm/ExecutionEngine/Orc/SelfExecutorProcessControl.h>
#endif

#include <mutex>

#include "compiler/codegen/cache.hpp"
#include "compiler/codegen/emit.hpp"
#include "compiler/codegen/library.hpp"
#include "runtime/model/errors.hpp"

namespace pspm::compiler::codegen {
namespace {

namespace orc = llvm::orc;

void check(llvm::Error error) {
  if (!error) return;
  llvm::consumeError(std::move(error));
  throw ComputationError("the model could not be turned into machine code on this system");
}

template <class T>
T checked(llvm::Expected<T> result) {
  check(result.takeError());
  return std::forward<T>(*result);
}

/// Gives compiled code the functions of library.hpp.
class LibraryFunctions : public orc::DefinitionGenerator {
 public:
  llvm::Error tryToGenerate(orc::LookupState& /*state*/, orc::LookupKind /*kind*/,
                            orc::JITDylib& library, orc::JITDylibLookupFlags /*flags*/,
                            const orc::SymbolLookupSet& wanted) override {
    orc::SymbolMap found;
    for (const auto& [name, flags] : wanted) {
      if (void* address = find_function((*name).str())) {
        found[name] = {orc::ExecutorAddr::fromPtr(address), llvm::JITSymbolFlags::Exported};
      }
    }
    return library.define(orc::absoluteSymbols(std::move(found)));
  }
};

orc::JITTargetMachineBuilder host() {
  static std::once_flag initialised;
  std::call_once(initialised, [] {
    llvm::InitializeNativeTarget();
    llvm::InitializeNativeTargetAsmPrinter();
  });
  auto builder = checked(orc::JITTargetMachineBuilder::detectHost());
  builder.setCodeGenOptLevel(llvm::CodeGenOptLevel::Less)
      .setRelocationModel(llvm::Reloc::PIC_)
      .setCodeModel(llvm::CodeModel::Small);
  return builder;
}

std::string text_of(const llvm::Module& module) {
  std::string text;
  llvm::raw_string_ostream stream(text);
  module.print(stream, nullptr);
  return text;
}

}  // namespace

struct Jit::Engine {
  int width = 0;
  std::optional<CodeCache> cache;
  orc::JITTargetMachineBuilder target = host();
  std::unique_ptr<llvm::TargetMachine> machine;  ///< Made only if the cache misses.
  orc::ExecutionSession session{checked(orc::SelfExecutorProcessControl::Create())};
  orc::ObjectLinkingLayer linker{session};
  int loaded = 0;

  std::string generate(llvm::Module& module, llvm::CodeGenFileType type) {
    if (!machine) machine = checked(target.createTargetMachine());
#if LLVM_VERSION_MAJOR >= 21
    module.setTargetTriple(machine->getTargetTriple());
#else
    module.setTargetTriple(machine->getTargetTriple().str());
#endif
    module.setDataLayout(machine->createDataLayout());
    llvm::SmallString<0> code;
    llvm::raw_svector_ostream stream(code);
    llvm::legacy::PassManager passes;
    machine->addPassesToEmitFile(passes, stream, nullptr, type);
    passes.run(module);
    return code.str().str();
  }

  std::string object_code(llvm::Module& module) {
    if (!cache) return generate(module, llvm::CodeGenFileType::ObjectFile);
    std::vector<std::string> features = target.getFeatures().getFeatures();
    std::ranges::sort(features);
    const std::string source = target.getCPU() + llvm::join(features, ",") + text_of(module);
    if (auto code = cache->find(source)) return *code;
    std::string code = generate(module, llvm::CodeGenFileType::ObjectFile);
    cache->keep(source, code);
    return code;
  }
};

Jit::Jit(const CompileOptions& options) : engine_(std::make_unique<Engine>()) {
  engine_->width = options.width > 0 ? std::min(options.width, host_width()) : host_width();
  if (options.cache) engine_->cache.emplace(*options.cache);
  engine_->session.setErrorReporter(llvm::consumeError);
}

Jit::~Jit() { llvm::consumeError(engine_->session.endSession()); }

Program Jit::load(const Graph& graph, const Description& model, const Plan& plan) {
  if (plan.routines.empty()) return plan.program;
  llvm::LLVMContext context;
  const std::string code = engine_->object_code(*emit(context, graph, model, plan, engine_->width));
  orc::JITDylib& library = engine_->session.createBareJITDylib(std::to_string(engine_->loaded++));
  library.addGenerator(std::make_unique<LibraryFunctions>());
  check(engine_->linker.add(library, llvm::MemoryBuffer::getMemBufferCopy(code)));

  std::vector<Code> codes;
  for (std::size_t routine = 0; routine < plan.routines.size(); ++routine) {
    const std::string name = routine_name(routine);
    codes.push_back(checked(engine_->session.lookup({&library}, name)).getAddress().toPtr<Code>());
  }
  Program program = plan.program;
  auto next = plan.codes.begin();
  for (Step& step : program.steps) {
    if (std::holds_alternative<Code>(step)) step = codes[*next++];
    if (auto* loop = std::get_if<SharedLoop>(&step)) loop->code = codes[loop->routine];
    if (auto* sum = std::get_if<SmoothSum>(&step)) sum->core = codes[sum->routine];
  }
  return program;
}

std::string Jit::list(const Graph& graph, const Description& model, const Plan& plan,
                      Listing listing) {
  llvm::LLVMContext context;
  const auto module = emit(context, graph, model, plan, engine_->width);
  if (listing == Listing::llvm) return text_of(*module);
  return engine_->generate(*module, llvm::CodeGenFileType::AssemblyFile);
}

}  // namespace pspm::compiler::codegen
