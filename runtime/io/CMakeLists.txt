pspm_library(pspm_io pspm_model nlohmann_json::nlohmann_json)
