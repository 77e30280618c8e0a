pspm_library(pspm_numerics pspm_model Eigen3::Eigen)
# GCC 12 raises this falsely inside its own AVX-512 headers.
target_compile_options(pspm_numerics PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized>)
