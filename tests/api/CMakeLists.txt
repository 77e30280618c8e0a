pspm_tests(api_tests pspm_api)
