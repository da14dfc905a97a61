/* Counts what any program asks of MPI, through its profiling interface. It is preloaded, and the first rank ends with a line on standard
   error for each rank: reductions, messages and bytes that it has sent to others, bytes of files, and the most memory in use. */
#include <malloc.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

enum {
  REDUCTIONS,
  MESSAGES,
  BYTES,
  FILE_BYTES,
  MEMORY,
  COUNTS
};

static double counts[COUNTS];
static int    inside; /* of MPI-IO, whose own traffic is the library's affair */

#define EXPORT __attribute__((visibility("default"))) int

static double Bytes(int count, MPI_Datatype type)
{
  MPI_Count size = 0;

  PMPI_Type_size_x(type, &size);
  return (double)count * (double)size;
}

static int Size(MPI_Comm comm)
{
  int size = 1;

  PMPI_Comm_size(comm, &size);
  return size;
}

static void Look(void)
{
  const struct mallinfo2 heap = mallinfo2();

  if ((double)(heap.uordblks + heap.hblkhd) > counts[MEMORY]) counts[MEMORY] = (double)(heap.uordblks + heap.hblkhd);
}

static void Send(MPI_Comm comm, int to, int count, MPI_Datatype type)
{
  int rank = 0;

  PMPI_Comm_rank(comm, &rank);
  if (!inside && to != rank && to != MPI_PROC_NULL && count) counts[MESSAGES]++, counts[BYTES] += Bytes(count, type);
}

static void Reduce(MPI_Comm comm, int count, MPI_Datatype type)
{
  if (inside) return;
  if (Size(comm) > 1) counts[REDUCTIONS]++, counts[BYTES] += Bytes(count, type);
  Look();
}

EXPORT MPI_Allreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op, MPI_Comm comm)
{
  Reduce(comm, count, datatype);
  return PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm);
}

EXPORT MPI_Iallreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op, MPI_Comm comm, MPI_Request *request)
{
  Reduce(comm, count, datatype);
  return PMPI_Iallreduce(sendbuf, recvbuf, count, datatype, op, comm, request);
}

EXPORT MPI_Send(const void *buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm)
{
  Send(comm, dest, count, datatype);
  return PMPI_Send(buf, count, datatype, dest, tag, comm);
}

EXPORT MPI_Isend(const void *buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm, MPI_Request *request)
{
  Send(comm, dest, count, datatype);
  return PMPI_Isend(buf, count, datatype, dest, tag, comm, request);
}

EXPORT MPI_Sendrecv(const void *sendbuf, int sendcount, MPI_Datatype sendtype, int dest, int sendtag, void *recvbuf, int recvcount, MPI_Datatype recvtype,
                    int source, int recvtag, MPI_Comm comm, MPI_Status *status)
{
  Send(comm, dest, sendcount, sendtype);
  return PMPI_Sendrecv(sendbuf, sendcount, sendtype, dest, sendtag, recvbuf, recvcount, recvtype, source, recvtag, comm, status);
}

EXPORT MPI_Alltoall(const void *sendbuf, int sendcount, MPI_Datatype sendtype, void *recvbuf, int recvcount, MPI_Datatype recvtype, MPI_Comm comm)
{
  for (int to = 0; to < Size(comm); to++) Send(comm, to, recvcount, recvtype);
  return PMPI_Alltoall(sendbuf, sendcount, sendtype, recvbuf, recvcount, recvtype, comm);
}

EXPORT MPI_Alltoallv(const void *sendbuf, const int sendcounts[], const int sdispls[], MPI_Datatype sendtype, void *recvbuf, const int recvcounts[],
                     const int rdispls[], MPI_Datatype recvtype, MPI_Comm comm)
{
  for (int to = 0; to < Size(comm) && sendbuf != MPI_IN_PLACE; to++) Send(comm, to, sendcounts[to], sendtype);
  return PMPI_Alltoallv(sendbuf, sendcounts, sdispls, sendtype, recvbuf, recvcounts, rdispls, recvtype, comm);
}

static void Enter(int count, MPI_Datatype type)
{
  Look();
  counts[FILE_BYTES] += Bytes(count, type), inside++;
}

static int Leave(int error)
{
  inside--;
  return error;
}

EXPORT MPI_File_write_at_all(MPI_File fh, MPI_Offset offset, const void *buf, int count, MPI_Datatype datatype, MPI_Status *status)
{
  Enter(count, datatype);
  return Leave(PMPI_File_write_at_all(fh, offset, buf, count, datatype, status));
}

EXPORT MPI_File_read_at_all(MPI_File fh, MPI_Offset offset, void *buf, int count, MPI_Datatype datatype, MPI_Status *status)
{
  Enter(count, datatype);
  return Leave(PMPI_File_read_at_all(fh, offset, buf, count, datatype, status));
}

EXPORT MPI_Finalize(void)
{
  const int size = Size(MPI_COMM_WORLD);
  double   *all  = (double *)calloc((size_t)size, sizeof(counts));
  int       rank = 0;

  PMPI_Comm_rank(MPI_COMM_WORLD, &rank);
  PMPI_Gather(counts, COUNTS, MPI_DOUBLE, all, COUNTS, MPI_DOUBLE, 0, MPI_COMM_WORLD);
  for (const double *c = all; c < all + (size_t)size * COUNTS && !rank; c += COUNTS)
    fprintf(stderr, "counted %.0f %.0f %.0f %.0f %.0f\n", c[0], c[1], c[2], c[3], c[4]);
  free(all);
  return PMPI_Finalize();
}
