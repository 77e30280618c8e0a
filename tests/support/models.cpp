#include "tests/support/models.hpp"

#include "compiler/codegen/compile.hpp"
#include "compiler/resolve/load.hpp"

namespace pspm::test {

ModelPtr compile_text(std::string_view text) {
  return compiler::codegen::compile(compiler::resolve::load_text(text).equations);
}

ModelPtr compile_example(const std::string& name) {
  return compiler::codegen::compile(
      compiler::resolve::load_file("models/" + name + ".pspm").equations);
}

Settings settings_for(const ModelPtr& model,
                      std::initializer_list<std::pair<std::string, double>> parameters) {
  Settings settings;
  for (const auto& [name, value] : parameters) {
    settings.set_parameter(model->description().find_parameter(name).value(), value);
  }
  return settings;
}

}  // namespace pspm::test
