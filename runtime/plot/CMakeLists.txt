pspm_library(pspm_plot pspm_io)
