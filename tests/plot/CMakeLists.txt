pspm_tests(plot_tests pspm_plot)
