#pragma once

#include "runtime/io/data_table.hpp"
#include "runtime/io/saved_state.hpp"

namespace pspm::inline io {

/// A state at t = 0 from a row for each cohort, with the environment at its initial values.
///
///     population,density,age,length
///     perch,1e-4,0,7
///
/// It also reads what `--structure` writes, and then takes the last time. Throws `InputError`.
LoadedState state_from_table(const DataTable& table, const StateSetting& setting);

}  // namespace pspm::inline io
