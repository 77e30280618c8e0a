#pragma once

#include "runtime/steady/collocation/arnoldi.hpp"

/// Parts of a population that stay zero once they are zero, though they have no name in the model:
/// a kind of newborn that only its own kind bears, or a state of the individuals, such as an
/// infection, that only others with it can raise. Where one is zero it is *dormant*.
namespace pspm::collocation {

/// The shares of those kinds of newborn that can be such parts.
std::vector<double> shares_of_parts(const Description& model, const Resident& resident);

/// Guesses of equilibria in which what is dormant here is present, or a kind that breeds true is
/// alone.
std::vector<Community> awakened_guesses(Frame& frame, const Community& community,
                                        const Question& question);

/// See `Membership::least_part`.
double least_part(Frame& frame, const Community& community);

/// A part that is fed from outside, as an infection is by imports, cannot reach zero. Yet the
/// equations have roots in which it is negative. For such a root, a guess of the one in which it is
/// positive; else nothing.
std::optional<Community> with_fed_parts_raised(Frame& frame, const Community& community);

/// For each population with dormant kinds of newborn, the rate at which they would grow.
Values dormant_kind_rates(Frame& frame, Community community, const Question& question);

}  // namespace pspm::collocation
