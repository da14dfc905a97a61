/* Collective MPI-IO of any size, for the library and the programs. Each function returns whether it failed on this rank, and takes all of
   its collective steps even so. */
#ifndef IMEXLMM_COLLECTIVE_H
#define IMEXLMM_COLLECTIVE_H

#include <petscsys.h>

#define COLLECTIVE_BYTES ((size_t)1 << 30U) /* in one call: MPI counts with an int */

/* This rank's bytes are those that `part` selects from the offset on. It frees that type, which is MPI_DATATYPE_NULL if there are none. */
static inline int CollectiveTransfer(MPI_Comm comm, MPI_File file, MPI_Offset offset, MPI_Datatype part, PetscBool writing, void *data, size_t bytes)
{
  long long rounds = (long long)((bytes + COLLECTIVE_BYTES - 1) / COLLECTIVE_BYTES);
  int       failed = part != MPI_DATATYPE_NULL && MPI_Type_commit(&part);

  failed |= MPI_File_set_view(file, offset, MPI_BYTE, part != MPI_DATATYPE_NULL ? part : MPI_BYTE, "native", MPI_INFO_NULL);
  failed |= MPI_Allreduce(MPI_IN_PLACE, &rounds, 1, MPI_LONG_LONG, MPI_MAX, comm);
  for (size_t done = 0; rounds > 0; rounds--) {
    const int count = (int)PetscMin(bytes - done, COLLECTIVE_BYTES);
    char      none = 0, *at = count ? (char *)data + done : &none;

    failed |= writing ? MPI_File_write_at_all(file, (MPI_Offset)done, at, count, MPI_BYTE, MPI_STATUS_IGNORE)
                      : MPI_File_read_at_all(file, (MPI_Offset)done, at, count, MPI_BYTE, MPI_STATUS_IGNORE);
    done += (size_t)count;
  }
  if (part != MPI_DATATYPE_NULL) failed |= MPI_Type_free(&part);
  return failed != 0;
}

#endif
