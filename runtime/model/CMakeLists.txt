pspm_library(pspm_model Threads::Threads)
target_compile_options(pspm_model PRIVATE -fopenmp-simd -fno-trapping-math)
