pspm_tests(fuzz_tests pspm_test_models)

# ./dev fuzz builds this with Clang, under AddressSanitizer and UndefinedBehaviorSanitizer.
option(PSPM_LIBFUZZER "Build the coverage-guided fuzzer" OFF)
add_library(fuzzer_entry OBJECT EXCLUDE_FROM_ALL libfuzzer/entry.cpp)
target_link_libraries(fuzzer_entry PUBLIC pspm_resolve)
if(PSPM_LIBFUZZER)
  add_executable(fuzzer targets.cpp)
  target_link_libraries(fuzzer PRIVATE fuzzer_entry)
  target_link_options(fuzzer PRIVATE -fsanitize=fuzzer)
endif()
