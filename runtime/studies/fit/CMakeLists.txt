pspm_library(pspm_fit pspm_io pspm_simulation pspm_confirmation)
# GCC 12 raises this falsely inside its own AVX-512 headers.
target_compile_options(pspm_fit PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized>)
