foreach(language IN ITEMS python r)
  add_test(NAME package_${language} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run ${language} $<TARGET_FILE:pspm>)
  set_tests_properties(package_${language} PROPERTIES
    SKIP_RETURN_CODE 77 ENVIRONMENT XDG_CACHE_HOME=${PROJECT_BINARY_DIR}/cache)
endforeach()
