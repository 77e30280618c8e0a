pspm_library(pspm_evolution pspm_bifurcation pspm_stability)
# GCC 12 raises this falsely inside its own AVX-512 headers.
set_source_files_properties(course.cpp second_derivatives.cpp PROPERTIES
  COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized>)
