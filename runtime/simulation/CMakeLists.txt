pspm_library(pspm_simulation pspm_numerics)
# The loops over cohorts are plain C++, which -O2 leaves scalar.
target_compile_options(pspm_simulation PRIVATE -O3 -fopenmp-simd -fno-trapping-math)
