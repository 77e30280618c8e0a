# `./dev bench` builds this. It compiles the baselines itself, and times that; their targets here
# serve the linter.
add_executable(bench_evaluation EXCLUDE_FROM_ALL evaluation.cpp)
target_link_libraries(bench_evaluation PRIVATE pspm_resolve pspm_codegen)
target_compile_options(bench_evaluation PRIVATE -Wno-psabi)

foreach(baseline IN ITEMS perch year_map lognormal)
  add_executable(bench_${baseline} EXCLUDE_FROM_ALL ${baseline}.cpp)
  target_compile_options(bench_${baseline} PRIVATE -fopenmp-simd)
endforeach()
