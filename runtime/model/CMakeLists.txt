pspm_library(pspm_model)
