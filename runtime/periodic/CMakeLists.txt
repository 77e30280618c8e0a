pspm_library(pspm_periodic pspm_equilibrium Threads::Threads)
# GCC 12 raises this falsely inside its own AVX-512 headers.
target_compile_options(pspm_periodic PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized>)
