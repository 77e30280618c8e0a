pspm_library(pspm_io pspm_model)
