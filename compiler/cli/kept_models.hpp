#pragma once

#include <list>

#include "compiler/api/api.hpp"

namespace pspm::cli {

/// The models of the latest requests, each compiled once for as long as its files stay the same.
class KeptModels {
 public:
  struct Source {
    std::string file;
    std::optional<std::string> text;  ///< With it, `file` is only a name.

    bool operator==(const Source&) const = default;
  };

  struct Found {
    api::Model* model = nullptr;
    bool is_new = false;
    std::string warnings;  ///< The compiler's.
  };

  /// Valid until the next call. Throws as `api::Model::compiled_for` does.
  Found find(const Source& source, const api::Request& request);

 private:
  struct Entry {
    Source source;
    std::unique_ptr<api::Model> model;
    std::string warnings;
    /// Whole, since a file's stamps can miss a change within one tick of the clock.
    std::map<std::filesystem::path, std::string> files;
  };

  std::list<Entry> entries_;  ///< The one used last is first.
};

}  // namespace pspm::cli
