find_package(CLI11 2.1 REQUIRED CONFIG)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(pspm ${sources})
target_link_libraries(pspm PRIVATE pspm_api CLI11::CLI11)
target_compile_definitions(pspm PRIVATE PSPM_VERSION="${PROJECT_VERSION}")
set_target_properties(pspm PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
if(PSPM_STANDALONE)
  # glibc stays shared, since compiled models find its functions with dlsym.
  target_link_options(pspm PRIVATE -static-libstdc++ -static-libgcc)
endif()
# CLI11 runs once, and takes long to optimise.
set_source_files_properties(command_line.cpp PROPERTIES COMPILE_OPTIONS -O0)
