#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "runtime/io/table_writer.hpp"

/// Standard error, for any thread, and standard output where it is a terminal.
namespace pspm::cli::console {

enum class Tone : std::uint8_t { note, warning, error };

/// `warning: text`
void say(Tone tone, const std::string& text);
/// As it is.
void print(const std::string& text);

/// Shows a bar if standard error is a terminal and the work has taken a while.
void progress(double fraction, const std::string& text);
/// Removes the bar, and takes the next one for new work.
void end_progress();

bool has_colour();

/// An aligned table on a terminal, and else CSV.
std::unique_ptr<TableWriter> make_writer(const std::vector<Heading>& headings);

}  // namespace pspm::cli::console
