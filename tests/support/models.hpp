#pragma once

#include <initializer_list>
#include <string>
#include <string_view>
#include <utility>

#include "runtime/model/model.hpp"

namespace pspm::test {

ModelPtr compile_text(std::string_view text);

/// `models/NAME.pspm`
ModelPtr compile_example(const std::string& name);

/// `settings_for(model, {{"beta", 0.5}})`
Settings settings_for(const ModelPtr& model,
                      std::initializer_list<std::pair<std::string, double>> parameters);

}  // namespace pspm::test
