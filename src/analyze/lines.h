/* A text file as lines of words, whatever its encoding and line ends. */
#ifndef IMEXLMM_LINES_H
#define IMEXLMM_LINES_H

#include "reader.h"

#define MAX_WORDS   8
#define WORD_LENGTH 128

typedef struct {
  Reader   *reader;
  int       unit; /* bytes of a code unit: 1 for UTF-8 and code pages, 2 or 4 for UTF-16 and UTF-32 */
  PetscBool bigendian;
  long      previous;
  int       count; /* words on the line; only the first MAX_WORDS are kept */
  char      word[MAX_WORDS][WORD_LENGTH + 1];
} Lines;

void      LinesOpen(Reader *, Lines *);
PetscBool LinesNext(Lines *);
long long LinesInteger(Lines *, int);
double    LinesReal(Lines *, int);

#endif
