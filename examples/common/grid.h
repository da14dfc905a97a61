/* Values on a box of points, of which each rank holds whole rows along x. */
#ifndef GRID_H
#define GRID_H

#include <imexlmm.h>

/* One binary for every CPU of the architecture: the loader picks the widest version that runs */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && !defined(IMEXLMM_NO_CLONES)
  #define SIMD_CLONES __attribute__((target_clones("avx512f", "avx2", "default")))
#else
  #define SIMD_CLONES
#endif

enum {
  X,
  Y,
  Z
};

/* A vector of values has this rank's box with the fields of a point together, then x, y and z. A rank may hold nothing. */
typedef struct {
  MPI_Comm      comm;
  ptrdiff_t     n[3], first[3], count[3];
  double        origin[3], spacing[3];
  const double *y; /* the planes, if they are not evenly spaced */
} Grid;

static inline ptrdiff_t GridPoints(const Grid *grid)
{
  return grid->count[X] * grid->count[Y] * grid->count[Z];
}

/* The indices of one of this rank's points in the whole grid */
static inline void GridLocate(const Grid *grid, ptrdiff_t point, ptrdiff_t at[3])
{
  for (int d = X; d <= Z; point /= grid->count[d], d++) at[d] = grid->first[d] + point % grid->count[d];
}

static inline double GridCoordinate(const Grid *grid, int direction, ptrdiff_t index)
{
  return direction == Y && grid->y ? grid->y[index] : grid->origin[direction] + (double)index * grid->spacing[direction];
}

static inline PetscErrorCode GridCreateValues(const Grid *grid, PetscInt fields, Vec *values)
{
  PetscFunctionBeginUser;
  PetscCall(VecCreate(grid->comm, values));
  PetscCall(VecSetSizes(*values, (PetscInt)GridPoints(grid) * fields, PETSC_DETERMINE));
  PetscCall(VecSetBlockSize(*values, fields));
  PetscCall(VecSetType(*values, VECSTANDARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
