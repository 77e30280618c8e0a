pspm_tests(io_tests pspm_io)
