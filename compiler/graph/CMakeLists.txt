pspm_library(pspm_graph pspm_model)
