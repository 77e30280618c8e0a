pspm_library(pspm_model Threads::Threads)
