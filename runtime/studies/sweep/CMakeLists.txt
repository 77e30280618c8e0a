pspm_library(pspm_sweep pspm_simulation pspm_io pspm_plot Threads::Threads)
target_compile_definitions(pspm_sweep PRIVATE PSPM_VERSION="${PROJECT_VERSION}")
