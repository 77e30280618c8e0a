find_package(Python3 3.11 REQUIRED COMPONENTS Interpreter)

# A few checks on a few models; `./dev crosscheck` makes them all.
add_test(NAME crosscheck
  COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/run.py 5 --program $<TARGET_FILE:pspm>
          --jobs 1 --check other_units --check closed_form --check structure_adds_up --only-wrong)
set_tests_properties(crosscheck PROPERTIES ENVIRONMENT XDG_CACHE_HOME=${PROJECT_BINARY_DIR}/cache)
