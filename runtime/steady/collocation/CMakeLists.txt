pspm_library(pspm_collocation pspm_steady Eigen3::Eigen)
# GCC 12 raises this falsely inside its own AVX-512 headers.
set_source_files_properties(radau.cpp region.cpp PROPERTIES
  COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized>)
