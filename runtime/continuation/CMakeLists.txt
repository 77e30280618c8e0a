pspm_library(pspm_continuation pspm_model Eigen3::Eigen)
