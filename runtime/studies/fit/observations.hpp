#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "runtime/io/data_table.hpp"
#include "runtime/io/table.hpp"
#include "runtime/model/description.hpp"

namespace pspm::fit {

/// Something that is measured: a state column through time, or a quantity of a life by age.
struct Quantity {
  enum class Kind : std::uint8_t { column, state, definition, survival, offspring };
  Kind kind = Kind::column;
  int index = 0;  ///< Among the model's columns or definitions, or the population's states.
  int population = -1;
  int newborn = 0;

  bool operator==(const Quantity&) const = default;
  [[nodiscard]] bool is_of_life() const { return kind != Kind::column; }
};

struct Observation {
  std::size_t series = 0;
  double at = 0;  ///< A time or an age.
  double value = 0;
  std::string place{};  ///< `file:line`
};

struct Observations {
  struct Series {
    Quantity quantity;
    Heading heading;
  };
  std::vector<Series> series;
  std::vector<Observation> cells;
};

struct ReadObservations {
  Observations observations;
  std::vector<std::string> notes;
  std::optional<std::string> first_date;  ///< As written, if there are dates. It is t = 0.
};

/// Every cell of the tables that the model has a value for. Gaps are left out, and rows may repeat.
/// Dates count as days since the earliest in any table. Throws `InputError`.
ReadObservations read_observations(std::span<const DataTable> tables, const Description& model);

}  // namespace pspm::fit
