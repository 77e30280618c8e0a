find_package(LLVM 19.1 REQUIRED CONFIG)
# Linked statically, LLVM starts in a third of the time.
llvm_map_components_to_libnames(llvm_libraries orcjit nativecodegen)

pspm_library(pspm_codegen pspm_analysis)
target_include_directories(pspm_codegen SYSTEM PRIVATE ${LLVM_INCLUDE_DIRS})
target_link_libraries(pspm_codegen PRIVATE ${llvm_libraries} ${CMAKE_DL_LIBS})
set_source_files_properties(cache.cpp PROPERTIES COMPILE_DEFINITIONS
  PSPM_CODE_VERSION="${PROJECT_VERSION}/${LLVM_VERSION}")
