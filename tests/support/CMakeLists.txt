find_package(Catch2 REQUIRED CONFIG)
add_library(pspm_test_main STATIC main.cpp folder.cpp)
if(Catch2_VERSION VERSION_GREATER_EQUAL 3)
  target_include_directories(pspm_test_main PUBLIC catch3)
endif()
target_compile_options(pspm_test_main PRIVATE -O0)
target_include_directories(pspm_test_main PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(pspm_test_main PUBLIC Catch2::Catch2)
# Tests spend their time in the libraries, so optimising them would only slow the build.
target_compile_options(pspm_test_main INTERFACE -O0)

# For tests that compile a model.
add_library(pspm_test_models STATIC models.cpp)
target_link_libraries(pspm_test_models PUBLIC pspm_resolve pspm_codegen)
target_compile_options(pspm_test_models PRIVATE -O0)

# For tests that run the program.
add_library(pspm_test_program STATIC program.cpp)
target_link_libraries(pspm_test_program PUBLIC pspm_test_main pspm_io)
target_compile_definitions(pspm_test_program PRIVATE PSPM_PROGRAM="$<TARGET_FILE:pspm>")
add_dependencies(pspm_test_program pspm)
