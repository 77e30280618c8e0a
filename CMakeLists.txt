cmake_minimum_required(VERSION 3.25)
project(pspm VERSION 0.2.0 LANGUAGES C CXX)

option(PSPM_NATIVE "Tune the solvers for this machine's processor" ON)
option(PSPM_STANDALONE "Link every library but glibc into the program" OFF)
# Another compiler has warnings of its own, which should not stop a user.
string(REGEX MATCH "^(GNU 12|Clang 22)\\." developers_compiler "${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
string(COMPARE NOTEQUAL "${developers_compiler}" "" is_developers_compiler)
option(PSPM_WERROR "Treat warnings as errors" ${is_developers_compiler})

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra -Wpedantic $<$<BOOL:${PSPM_WERROR}>:-Werror> -fno-math-errno -ffunction-sections)
# GCC 12 raises this falsely inside its own AVX-512 headers.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
if(PSPM_NATIVE)
  add_compile_options(-march=native)
endif()
# At a fixed address the program starts without relocating LLVM's tables.
add_link_options(-fuse-ld=lld -no-pie -Wl,--gc-sections -Wl,--as-needed)

find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ${CCACHE})
endif()

find_package(Eigen3 REQUIRED CONFIG) # To ask for 3.4 would refuse 5.
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "pspm needs Eigen 3.4 or newer, and found ${Eigen3_VERSION}.")
endif()
find_package(nlohmann_json 3.11 REQUIRED CONFIG)
find_package(Threads REQUIRED)

find_package(fmt 9 REQUIRED CONFIG)
add_library(pspm_fmt INTERFACE)
target_link_libraries(pspm_fmt INTERFACE $<IF:$<BOOL:${PSPM_STANDALONE}>,fmt::fmt-header-only,fmt::fmt>)
if(fmt_VERSION VERSION_GREATER_EQUAL 11)
  # `format` and `join` have left the headers in which fmt 9 has them. This one has both.
  target_compile_options(pspm_fmt INTERFACE "SHELL:-include fmt/ranges.h")
endif()

# One folder is one library. The arguments after the name are what it may depend on.
function(pspm_library name)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_library(${name} STATIC ${sources})
  target_include_directories(${name} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(${name} PUBLIC pspm_fmt ${ARGN})
endfunction()

# One folder of tests is one program, run from the project's root.
function(pspm_tests name)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_executable(${name} ${sources})
  target_link_libraries(${name} PRIVATE pspm_test_main ${ARGN})
  add_test(NAME ${name} COMMAND ${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT XDG_CACHE_HOME=${PROJECT_BINARY_DIR}/cache)
endfunction()

function(pspm_add_folders parent)
  file(GLOB_RECURSE lists CONFIGURE_DEPENDS ${parent}/CMakeLists.txt)
  foreach(list IN LISTS lists)
    cmake_path(GET list PARENT_PATH folder)
    add_subdirectory(${folder})
  endforeach()
endfunction()

pspm_add_folders(runtime)
pspm_add_folders(compiler)

include(compiler/cli/install.cmake)

include(CTest)
if(BUILD_TESTING)
  pspm_add_folders(tests)
endif()
