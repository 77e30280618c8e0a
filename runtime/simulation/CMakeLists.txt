# We use no OpenMP vector of SUNDIALS. This stops its search for OpenMP, which Clang may lack.
add_library(OpenMP::OpenMP_C INTERFACE IMPORTED)
find_package(SUNDIALS 6.4 REQUIRED CONFIG)
pspm_library(pspm_simulation pspm_numerics SUNDIALS::arkode_static)
# The loops over cohorts are plain C++, which -O2 leaves scalar.
target_compile_options(pspm_simulation PRIVATE -O3 -fopenmp-simd -fno-trapping-math)
