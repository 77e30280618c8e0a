pspm_library(pspm_tasks pspm_figures pspm_collocation pspm_shooting)
set_source_files_properties(context.cpp PROPERTIES COMPILE_DEFINITIONS PSPM_VERSION="${PROJECT_VERSION}")

# The models are built into the program, so that it works wherever it is copied.
file(GLOB_RECURSE models CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/models/*.pspm ${PROJECT_SOURCE_DIR}/models/*.csv)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${models})
set(examples "")
foreach(model IN LISTS models)
  cmake_path(RELATIVE_PATH model BASE_DIRECTORY ${PROJECT_SOURCE_DIR}/models OUTPUT_VARIABLE name)
  file(READ ${model} text)
  string(APPEND examples "{\"${name}\", R\"pspm(${text})pspm\"},\n")
endforeach()
file(CONFIGURE OUTPUT examples.inc CONTENT "@examples@" @ONLY)
target_include_directories(pspm_tasks PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
