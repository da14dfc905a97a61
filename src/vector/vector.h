/* What the other folders need of a Vec beyond PETSc's operations. Only a plain host vector has its array taken in a step. */
#ifndef IMEXLMM_VECTOR_H
#define IMEXLMM_VECTOR_H

#include <petscmat.h>
#include <stdint.h>
#include "../compat.h"

/* One binary for every CPU of the architecture: the loader picks the widest version that runs */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute) && !defined(IMEXLMM_NO_CLONES)
  #if __has_attribute(target_clones) && !defined(__clang__)
    #define IMEXLMM_SIMD_CLONES __attribute__((target_clones("avx512f", "fma", "default")))
  #endif
#endif
#if !defined(IMEXLMM_SIMD_CLONES)
  #define IMEXLMM_SIMD_CLONES
#endif

#define SCRATCH_VECTORS 24

/* Vectors of the application's own kind, made on demand. Whoever borrows one gives it back before returning. */
typedef struct {
  Vec       like, vector[SCRATCH_VECTORS];
  PetscBool lent[SCRATCH_VECTORS];
} Scratch;

static inline uint64_t IMEXLMMBits(double value)
{
  const union {
    double   value;
    uint64_t bits;
  } both = {value};

  return both.bits;
}

/* A bijective mix of the bits (the SplitMix64 constants) */
static inline uint64_t IMEXLMMHash(uint64_t x)
{
  x += 0x9e3779b97f4a7c15U;
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9U;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebU;
  return x ^ (x >> 31U);
}

static inline double IMEXLMMFromBits(uint64_t bits)
{
  const union {
    uint64_t bits;
    double   value;
  } both = {bits};

  return both.value;
}

/* Entries of this rank from `at` on, which follow each other in the natural order from `place` on */
typedef struct {
  PetscInt place, at, length;
} Stretch;

typedef struct {
  PetscInt  n;
  Stretch  *stretch; /* by their places */
  PetscBool given;
} Ordering;

/* ordering.c */
PETSC_INTERN PetscErrorCode OrderingGet(Vec, Ordering *);
PETSC_INTERN PetscErrorCode OrderingGetGiven(Vec, Ordering *);
PETSC_INTERN PetscErrorCode OrderingFree(Ordering *);

/* noise.c */
PETSC_INTERN PetscErrorCode VectorSetNoise(Vec, PetscInt);
PETSC_INTERN uint64_t       VectorHashEntries(PetscInt, const PetscScalar[]);
PETSC_INTERN PetscErrorCode VectorFingerprint(Vec, uint64_t *);

/* kind.c */
PETSC_INTERN PetscBool      VectorIsHost(Vec);
PETSC_INTERN PetscErrorCode VectorsAreAlike(Vec, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode VectorCreateShell(Vec, void *, PetscErrorCode (*)(Mat, Vec, Vec), Mat *);
PETSC_INTERN PetscErrorCode VectorCreateFlat(Vec, PetscInt, Vec *);
PETSC_INTERN PetscErrorCode VectorTransfer(Vec, ScatterMode, Vec, PetscInt);
PETSC_INTERN PetscErrorCode VectorTouch(Vec);

/* entries.c */
#define VectorLargest(X, norm) VectorLargestOfFields(X, 1, norm)
PETSC_INTERN PetscErrorCode VectorLargestOfFields(Vec, PetscInt, PetscReal[]);
PETSC_INTERN PetscErrorCode VectorNorms(const Vec[3], PetscReal[3]);
PETSC_INTERN PetscErrorCode VectorFindNegatives(Vec, PetscInt, PetscReal[]);
PETSC_INTERN PetscErrorCode VectorSetFields(Vec, PetscInt, const PetscReal[]);
PETSC_INTERN PetscErrorCode VectorDivide(Vec, Vec, Vec, Scratch *);
PETSC_INTERN PetscErrorCode VectorExcess(Vec, PetscReal, Vec, Scratch *);
PETSC_INTERN PetscErrorCode VectorFillZeros(Vec, Scratch *);
PETSC_INTERN PetscErrorCode VectorMakeMask(Vec, Vec);
PETSC_INTERN PetscErrorCode VectorScaleUnmasked(Vec, Vec, PetscReal, Scratch *);

/* scratch.c */
PETSC_INTERN PetscErrorCode ScratchSetUp(Scratch *, Vec);
#define ScratchGet(scratch, ...)     ScratchGetList(scratch, (Vec *const[]){__VA_ARGS__, NULL})
#define ScratchRestore(scratch, ...) ScratchRestoreList(scratch, (Vec *const[]){__VA_ARGS__, NULL})
PETSC_INTERN PetscErrorCode ScratchGetList(Scratch *, Vec *const[]);
PETSC_INTERN PetscErrorCode ScratchRestoreList(Scratch *, Vec *const[]);
PETSC_INTERN void           ScratchReclaim(Scratch *);
PETSC_INTERN PetscErrorCode ScratchTrim(Scratch *);
PETSC_INTERN PetscErrorCode ScratchFree(Scratch *);

#endif
