#pragma once

#include <filesystem>
#include <string>

namespace pspm::cli {

/// A temporary folder for what a caller holds in memory and a command wants as a file.
/// It is made when it is first needed.
class Scratch {
 public:
  Scratch() = default;
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() { remove(); }

  /// The path for a file of this name. Throws `WriteError`.
  std::string place(const std::string& name);
  std::string write(const std::string& name, const std::string& text);
  /// A message, with the bare names of the files in here.
  [[nodiscard]] std::string hidden_in(std::string text) const;
  void remove() const;

 private:
  std::string folder_;  ///< With its slash.
};

}  // namespace pspm::cli
