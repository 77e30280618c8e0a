#pragma once

#include "compiler/cli/channel.hpp"
#include "compiler/cli/kept_models.hpp"

namespace pspm::cli {

/// What lasts from one request to the next.
struct Service {
  Channel& channel;
  Scratch& scratch;
  const std::atomic<bool>& stop;
  KeptModels models{};
};

/// Runs one request of `pspm --serve`. Notes are sent at once, and all else is in the reply.
Json answer(const std::string& request, Service& service);

}  // namespace pspm::cli
