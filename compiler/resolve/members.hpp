#pragma once

#include <functional>

#include "compiler/resolve/fixed_values.hpp"

namespace pspm::compiler::resolve {

/// The members of a model's families, and the formulas that name them.
class Members {
 public:
  struct Range {
    double from;  ///< As written.
    double to;
    double first;  ///< The whole numbers within.
    double last;

    [[nodiscard]] bool is_empty() const { return !(first <= last); }
  };

  Members(FixedValues& fixed, Diagnostics& diagnostics)
      : fixed_(&fixed), diagnostics_(&diagnostics) {}

  /// Each gives nothing after an error.
  std::optional<Range> range(const Word& variable, const Expression& from, const Expression& to,
                             const Variables& variables);
  std::optional<std::string> full_name(const std::string& family,
                                       const std::vector<Expression>& indices,
                                       const Variables& variables);

  void declare(const std::string& family, const std::string& member, bool is_population);

  /// Puts numbers for the loop variables, full names for members, and terms for a series.
  void rewrite(Expression& expression, Variables& variables);
  void name_population(Word& word, const std::vector<Expression>& indices,
                       const Variables& variables);

  /// Counts what is written out against the limit.
  void spend(const Span& span, std::size_t size);
  static std::size_t size_of(const Expression& expression);

  void doubt(const std::set<std::string>& names) { doubtful_.insert(names.begin(), names.end()); }
  [[nodiscard]] const std::set<std::string>& doubtful() const { return doubtful_; }
  /// See `Tree::read_by_families`.
  [[nodiscard]] std::set<std::string> names_read() const;

 private:
  struct Family {
    std::set<std::string> members;
    std::string first;
    std::string last;
  };
  using Families = std::map<std::string, Family>;
  using Reports = std::vector<std::function<void()>>;

  template <class... Details>
  void fault(const Span& span, const Wording& wording, const Details&... details);
  std::optional<double> value(const Expression& expression, const Variables& variables);
  void name_member(Word& word, const std::vector<Expression>& indices, const Families& families,
                   const Variables& variables);
  void rewrite_choice(Expression& choice, Variables& variables);
  void rewrite_series(Expression& series, Variables& variables);
  void note_names(const Expression& dropped);

  FixedValues* fixed_;
  Diagnostics* diagnostics_;
  Families numbers_;
  Families populations_;
  Reports* held_back_ = nullptr;  ///< The faults of a branch that may not be taken.
  std::set<Span> reported_;       ///< One member speaks for all.
  std::set<std::string> doubtful_;
  std::set<std::string> dropped_;
  std::size_t size_ = 0;
};

}  // namespace pspm::compiler::resolve
