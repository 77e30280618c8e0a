find_package(Catch2 2.13 REQUIRED CONFIG)
add_library(pspm_test_main STATIC main.cpp)
target_compile_options(pspm_test_main PRIVATE -O0)
target_include_directories(pspm_test_main PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(pspm_test_main PUBLIC Catch2::Catch2)
# Tests spend their time in the libraries, so optimising them would only slow the build.
target_compile_options(pspm_test_main INTERFACE -O0)
