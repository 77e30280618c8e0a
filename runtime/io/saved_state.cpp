#include "runtime/io/saved_state.hpp"

#include <limits>

#include "runtime/io/atomic_file.hpp"
#include "runtime/io/cohort_table.hpp"
#include "runtime/io/state_json.hpp"
#include "runtime/io/text.hpp"
#include "runtime/model/frame.hpp"

namespace pspm::inline io {

StateSetting state_setting(const ModelPtr& model, const Settings& settings) {
  const Frame frame(model, settings);
  const Description& description = model->description();
  StateSetting setting{&description, {}, {}, settings.initial_environment};
  for (const Settable& parameter : description.parameters) {
    setting.parameters.push_back(frame[parameter.value]);
  }
  for (const EnvironmentState& state : description.environment) {
    setting.initial_environment.push_back(frame[state.initial.value]);
  }
  setting.given_environment.resize(description.environment.size(),
                                   std::numeric_limits<double>::quiet_NaN());
  return setting;
}

void save_state(const std::filesystem::path& path, const State& state,
                const StateSetting& setting) {
  write_atomically(path, state_to_json(state, setting));
}

LoadedState load_state(const std::filesystem::path& path, const StateSetting& setting) {
  const std::string text = read_text(path);
  const auto first = text.find_first_not_of(" \t\n");
  if (path.extension() == ".json" || (first != std::string::npos && text[first] == '{')) {
    return state_from_json(text, path.string(), setting);
  }
  return state_from_table(DataTable::parse(text, path.string()), setting);
}

}  // namespace pspm::inline io
