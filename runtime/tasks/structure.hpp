#pragma once

#include <filesystem>
#include <vector>

#include "runtime/simulation/simulator.hpp"
#include "runtime/tasks/context.hpp"

namespace pspm::tasks {

/// The file of `--structure`: a row for each cohort, with each of its states and definitions.
/// Populations share the columns whose names they share.
class StructureTable {
 public:
  /// `key` heads the first column, which tells one structure from another: `t` or `equilibrium`.
  StructureTable(Context& context, const std::filesystem::path& path, Heading key);

  void add(const Cell& key, simulation::Simulator& simulator);

 private:
  struct Source {
    Column column;
    std::size_t place;  ///< In the row.
  };

  Context* context_;
  const Description* description_;
  std::vector<std::vector<Source>> sources_;  ///< For each population.
  std::size_t width_ = 0;
  ResultTable* table_ = nullptr;
};

}  // namespace pspm::tasks
