pspm_library(pspm_confirmation pspm_shooting pspm_simulation)
# GCC 12 raises this falsely inside its own AVX-512 headers.
target_compile_options(pspm_confirmation PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized>)
