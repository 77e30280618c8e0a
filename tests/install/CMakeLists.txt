add_test(NAME installed_program
  COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check.sh build ${PROJECT_BINARY_DIR})
