# Not every distribution has a CMake package for the runtime.
find_path(ANTLR4_INCLUDE_DIR antlr4-runtime.h PATH_SUFFIXES antlr4-runtime REQUIRED)
find_library(ANTLR4_LIBRARY NAMES libantlr4-runtime.a antlr4-runtime REQUIRED)
find_program(ANTLR4_TOOL antlr4 REQUIRED)

set(grammar ${PROJECT_SOURCE_DIR}/grammar/Pspm.g4)
set(generated ${PROJECT_BINARY_DIR}/generated)
add_custom_command(
  OUTPUT ${generated}/PspmLexer.cpp ${generated}/PspmLexer.h
         ${generated}/PspmParser.cpp ${generated}/PspmParser.h
  COMMAND ${ANTLR4_TOOL} -Dlanguage=Cpp -Werror -no-listener -package pspm_grammar
          -o ${generated} Pspm.g4
  WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}/grammar
  DEPENDS ${grammar}
  COMMENT "Generating the parser")

add_library(pspm_grammar STATIC ${generated}/PspmLexer.cpp ${generated}/PspmParser.cpp)
target_include_directories(pspm_grammar SYSTEM PUBLIC ${ANTLR4_INCLUDE_DIR} ${generated})
# The generated lexer puts u8"" literals into std::string, which C++20 forbids.
target_compile_options(pspm_grammar PRIVATE -w -fno-char8_t)
target_link_libraries(pspm_grammar PUBLIC ${ANTLR4_LIBRARY})

pspm_library(pspm_syntax pspm_io)
target_link_libraries(pspm_syntax PRIVATE pspm_grammar)
