#pragma once

#include "runtime/tasks/sweep.hpp"

namespace pspm::tasks {

/// Waits for the journal's Slurm job if it still has one, and else submits one for the runs that
/// it lacks. Gives the message to fail with if some are still lacking afterwards.
///
/// If it is interrupted it cancels the job, unless the user has only gone away.
std::optional<std::string> fill_journal_on_slurm(const SweepRequest& request, Context& context,
                                                 const sweep::Grid& grid, sweep::Journal& journal);

}  // namespace pspm::tasks
