// The .pspm language; docs/language.md is its reference.
//
// The grammar admits any statement in any block. compiler/resolve says what may stand where,
// because it can say so in the modeller's words. Line breaks are white space: no statement begins
// with a token that could continue an expression.
grammar Pspm;

// Each is a NAME to the lexer; compiler/syntax knows it by where it stands.
tokens { INFLOW, PERIOD }

file : header? (declaration | SEMICOLON)* EOF ;

header : MODEL NAME title=STRING? (EXTENDS base=STRING)? ;

declaration
  : (PARAMETERS | ENVIRONMENT | OUTPUT | POPULATION NAME indices?) block
  | (FUNCTION | KERNEL) NAME OPEN (argument (COMMA argument)*)? CLOSE IS expression label
  | TABLE NAME IS path=STRING (FROM origin=STRING)? label
  | loop BEGIN (declaration | SEMICOLON)* END
  | PERIOD IS expression label
  ;

argument : name=NAME (IN population=NAME indices?)? ;

loop : FOR NAME IN from=expression RANGE to=expression ;

indices : OPEN expression (COMMA expression)* CLOSE ;

block : BEGIN (statement | SEMICOLON)* END ;

statement
  : NAME indices? (PRIME? IS | BECOMES) value=expression label
  | STATE NAME indices? IS value=expression label
  | STAGE NAME (UNTIL value=expression)? label
  | EVERY value=expression (FROM from=expression)? block
  | WHEN value=expression block
  | NEWBORN NAME spread? block
  | loop block
  | INFLOW value=expression (AT setting (COMMA setting)*)? label
  | INITIAL value=expression (OVER NAME IN from=expression RANGE to=expression)?
    (AT setting (COMMA setting)*)? label
  ;

spread : OVER NAME IN from=expression RANGE to=expression ;

setting : NAME IS expression ;

label : UNIT? STRING? ;

// From tightest to loosest.
expression
  : primary
  | expression SUPERSCRIPT
  | <assoc=right> expression binary=POWER expression
  | prefix=(MINUS | PLUS) expression
  | expression binary=(TIMES | DIVIDE) expression
  | expression binary=(PLUS | MINUS) expression
  | expression binary=(LESS | AT_MOST | MORE_THAN | AT_LEAST | EQUAL | UNEQUAL) expression
  | prefix=NOT expression
  | expression binary=AND expression
  | expression binary=OR expression
  | prefix=IF expression THEN expression ELSE expression
  ;

primary
  : NUMBER
  | OPEN expression CLOSE
  | first=(NAME | SELF) first_call=call? (DOT member=(NAME | STRING) member_call=call?)? PRIME?
  ;

call : OPEN (expression (range | (COMMA expression)*))? CLOSE ;

// Without `to`, `from` names a population.
range : FOR NAME IN from=expression (RANGE to=expression)? (WHERE condition=expression)? ;

// The reserved words come first, from MODEL to SELF.
MODEL : 'model' ;
EXTENDS : 'extends' ;
PARAMETERS : 'parameters' ;
FUNCTION : 'function' ;
KERNEL : 'kernel' ;
TABLE : 'table' ;
ENVIRONMENT : 'environment' ;
POPULATION : 'population' ;
OUTPUT : 'output' ;
STATE : 'state' ;
STAGE : 'stage' ;
UNTIL : 'until' ;
EVERY : 'every' ;
FROM : 'from' ;
WHEN : 'when' ;
NEWBORN : 'newborn' ;
INITIAL : 'initial' ;
AT : 'at' ;
OVER : 'over' ;
IF : 'if' ;
THEN : 'then' ;
ELSE : 'else' ;
AND : 'and' ;
OR : 'or' ;
NOT : 'not' ;
FOR : 'for' ;
IN : 'in' ;
WHERE : 'where' ;
SELF : 'self' ;

BEGIN : '{' ;
END : '}' ;
OPEN : '(' ;
CLOSE : ')' ;
COMMA : ',' ;
SEMICOLON : ';' ;
RANGE : '..' ;
DOT : '.' ;
IS : '=' ;
BECOMES : ':=' | '\u2254' ;
PRIME : ['\u2032\u2019\u00B4] ;  // also the prime, a curly apostrophe and an acute accent

PLUS : '+' ;
MINUS : [\-\u2212\u2010\u2011\u2013] ;  // also the minus sign, hyphens and the en dash
POWER : '^' | '**' ;
TIMES : [*\u00D7\u00B7\u22C5\u2219\u2217] ;  // also the cross, raised dots and the asterisk operator
DIVIDE : [/\u00F7\u2215] ;
LESS : '<' ;
AT_MOST : '<=' | [\u2264\u2A7D] ;
MORE_THAN : '>' ;
AT_LEAST : '>=' | [\u2265\u2A7E] ;
EQUAL : '==' ;
UNEQUAL : '!=' | '\u2260' ;
SUPERSCRIPT : '\u207B'? [\u2070\u00B9\u00B2\u00B3\u2074-\u2079]+ ;

// `1.` is a NUMBER and a DOT, so that `1..2` is a range; compiler/syntax joins them again.
NUMBER : (DIGITS ('.' DIGITS)? | '.' DIGITS) EXPONENT? | DIGITS '.' EXPONENT ;
NAME : LETTER (LETTER | [0-9\u0300-\u036F\u2080-\u209C])* ;  // with accents and subscripts
UNIT : '[' ~[\]\n]* ']' ;
STRING : '"' ~["\n]* '"' | [\u201C\u201D\u201E] ~["\u201C\u201D\n]* ["\u201C\u201D] ;

COMMENT : '#' ~[\n]* -> skip ;
SPACE : [ \t\r\n\f\u00A0\u2000-\u200B\u2028\u2029\u202F\u205F\u2060\u3000\uFEFF]+ -> skip ;

// No rule above takes it, so the parser stops there and compiler/syntax explains.
STRAY : . ;

fragment DIGITS : [0-9]+ ;
fragment EXPONENT : [eE] [+\-\u2212\u2013]? DIGITS ;

// Unicode without its blocks of signs. The exact class \p{L} would add milliseconds to every start.
fragment LETTER
  : [A-Za-z_\u00AA\u00B5\u00BA\u00C0-\u00D6\u00D8-\u00F6\u00F8-\u02C1\u0370-\u037D\u0386]
  | [\u0388-\u061B\u061D-\u167F\u1681-\u1FFF\u2100-\u214F\u2C00-\u2DFF\u3005\u3040-\uD7FF]
  | [\uF900-\uFDFF\uFE70-\uFEFC\uFF21-\uFF3A\uFF41-\uFF5A\uFF66-\uFFDC]
  | [\u{10000}-\u{1EFFF}\u{20000}-\u{3FFFF}]
  ;
