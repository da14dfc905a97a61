/* Matrix files. Every rank reads the file and keeps its own rows, and nothing is allocated on the word of a header. */
#ifndef IMEXLMM_READER_H
#define IMEXLMM_READER_H

#include <imexlmmspectrum.h>
#include <zlib.h>

typedef struct {
  MPI_Comm       comm;
  const char    *path;
  gzFile         file;           /* zlib passes a plain file through */
  double         bytes;          /* unpacked */
  double         limit;          /* on those of a packed file, or 0 for the default */
  PetscInt       expected;       /* the size that the matrix must have, or 0 */
  PetscInt       N, first, last; /* its size, and this rank's rows */
  PetscSegBuffer rows, columns, values;
  PetscCount     count;
  long long      line;       /* for messages; 0 in a binary file */
  char           error[512]; /* the first thing found wrong; reading stops at it */
} Reader;

PetscErrorCode ReadMatrix(MPI_Comm, const char[], PetscInt, double, Mat *);

void           ReaderFail(Reader *, const char[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
PetscErrorCode ReaderSetSize(Reader *, long long, long long, double);
PetscErrorCode ReaderAdd(Reader *, long long, long long, double, double);

PetscErrorCode ReadMatrixMarket(Reader *);
PetscBool      IsPetscBinary(const unsigned char[8]);
PetscErrorCode ReadPetscBinary(Reader *);

#endif
