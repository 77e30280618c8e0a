find_package(nlohmann_json 3.11 REQUIRED CONFIG)
pspm_tests(cli_tests pspm_test_program nlohmann_json::nlohmann_json)
