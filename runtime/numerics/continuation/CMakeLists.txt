pspm_library(pspm_continuation pspm_numerics)
# GCC 12 raises this falsely inside its own AVX-512 headers.
set_source_files_properties(common_zeros.cpp PROPERTIES
  COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized>)
