pspm_library(pspm_life pspm_equilibrium Eigen3::Eigen)
# GCC 12 raises this falsely inside its own AVX-512 headers.
set_source_files_properties(dense.cpp radau.cpp PROPERTIES
  COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized>)
