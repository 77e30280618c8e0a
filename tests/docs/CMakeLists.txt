find_package(Python3 3.11 REQUIRED COMPONENTS Interpreter)

foreach(part links commands)
  add_test(NAME docs_${part}
    COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/run.py --program $<TARGET_FILE:pspm> --only ${part})
  set_tests_properties(docs_${part} PROPERTIES ENVIRONMENT XDG_CACHE_HOME=${PROJECT_BINARY_DIR}/cache)
endforeach()
