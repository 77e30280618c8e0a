find_package(CLI11 2.1 REQUIRED CONFIG)

pspm_library(pspm_cli pspm_resolve pspm_codegen pspm_plot Threads::Threads)
target_link_libraries(pspm_cli PRIVATE CLI11::CLI11)
target_compile_definitions(pspm_cli PRIVATE PSPM_VERSION="${PROJECT_VERSION}")
# CLI11 runs once, and takes long to optimise.
set_source_files_properties(command_line.cpp PROPERTIES COMPILE_OPTIONS -O0)

# The models are built into the program, so that it works wherever it is copied.
file(GLOB models CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/models/*.pspm)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${models})
set(examples "")
foreach(model IN LISTS models)
  cmake_path(GET model STEM name)
  file(READ ${model} text)
  string(APPEND examples "{\"${name}\", R\"pspm(${text})pspm\"},\n")
endforeach()
file(CONFIGURE OUTPUT examples.inc CONTENT "@examples@" @ONLY)

# Commands register themselves, so they are part of the program and not of a library.
file(GLOB commands CONFIGURE_DEPENDS commands/*.cpp)
add_executable(pspm ${commands})
target_include_directories(pspm PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(pspm PRIVATE pspm_libraries)
set_target_properties(pspm PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
