pspm_library(pspm_shooting pspm_steady)
# GCC 12 raises this falsely inside its own AVX-512 headers.
target_compile_options(pspm_shooting PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized>)
