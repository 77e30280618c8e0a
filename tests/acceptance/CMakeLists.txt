find_package(Python3 3.11 REQUIRED COMPONENTS Interpreter)

file(GLOB topics CONFIGURE_DEPENDS cases/*.toml)
foreach(topic IN LISTS topics)
  cmake_path(GET topic STEM name)
  add_test(NAME acceptance_${name}
    COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/run.py --program $<TARGET_FILE:pspm> ${name})
  set_tests_properties(acceptance_${name} PROPERTIES
    ENVIRONMENT XDG_CACHE_HOME=${PROJECT_BINARY_DIR}/cache)
endforeach()
