# LLVM's package accepts no range of versions, and Debian keeps several side by side.
find_path(LLVM_DIR LLVMConfig.cmake PATH_SUFFIXES lib/llvm-19/lib/cmake/llvm lib/llvm-20/lib/cmake/llvm
  lib/llvm-21/lib/cmake/llvm lib/llvm-22/lib/cmake/llvm lib/cmake/llvm)
find_package(LLVM REQUIRED CONFIG)
if(LLVM_VERSION_MAJOR LESS 19 OR LLVM_VERSION_MAJOR GREATER 22)
  message(FATAL_ERROR "pspm needs LLVM 19 to 22, and found ${LLVM_VERSION}. -DLLVM_DIR names another.")
endif()

if(PSPM_STANDALONE)
  find_library(ZLIB_ARCHIVE libz.a REQUIRED)
  find_library(ZSTD_ARCHIVE libzstd.a REQUIRED)
  get_target_property(needed LLVMSupport INTERFACE_LINK_LIBRARIES)
  list(TRANSFORM needed REPLACE "^ZLIB::ZLIB$" ${ZLIB_ARCHIVE})
  list(TRANSFORM needed REPLACE "^zstd::libzstd_shared$" ${ZSTD_ARCHIVE})
  list(FILTER needed EXCLUDE REGEX "libz3") # Debian names it, and pspm uses nothing of it.
  set_target_properties(LLVMSupport PROPERTIES INTERFACE_LINK_LIBRARIES "${needed}")
endif()

# Linked statically, LLVM starts in a third of the time.
llvm_map_components_to_libnames(llvm_libraries orcjit nativecodegen)

pspm_library(pspm_codegen pspm_analysis)
target_include_directories(pspm_codegen SYSTEM PRIVATE ${LLVM_INCLUDE_DIRS})
target_link_libraries(pspm_codegen PRIVATE ${llvm_libraries} ${CMAKE_DL_LIBS})
set_source_files_properties(cache.cpp PROPERTIES COMPILE_DEFINITIONS
  PSPM_CODE_VERSION="${PROJECT_VERSION}/${LLVM_VERSION}")
