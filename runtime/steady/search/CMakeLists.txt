pspm_library(pspm_search pspm_steady)
