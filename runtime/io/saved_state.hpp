#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "runtime/model/model.hpp"
#include "runtime/model/state.hpp"

/// The files of `--save` and `--from`. docs/saved-states.md has their formats.
namespace pspm::inline io {

/// What a state is read into or written from: a model's names, and its numbers as they are set.
struct StateSetting {
  const Description* description = nullptr;
  std::vector<double> parameters;
  std::vector<double> initial_environment;
  /// For each state of the environment, the initial value that the user has set, or NaN.
  std::vector<double> given_environment;
};

/// Computes the parameters and initial values that follow from the settings.
StateSetting state_setting(const ModelPtr& model, const Settings& settings);

/// Writes versioned JSON, whole or not at all.
void save_state(const std::filesystem::path& path, const State& state, const StateSetting& setting);

struct LoadedState {
  State state;
  /// What the user should know, such as parameters that differ from those of the saved run.
  /// Each is a sentence without capital or full stop.
  std::vector<std::string> notes;
};

/// Reads a saved state, or a table of cohorts, which starts at t = 0. Names are matched, so the
/// model may be a variant with the same states. Throws `InputError`, naming the file.
LoadedState load_state(const std::filesystem::path& path, const StateSetting& setting);

}  // namespace pspm::inline io
