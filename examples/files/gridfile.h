/* Grid values in files: a PETSc binary Vec, a NumPy array, VTK image data, or HDF5. Each rank reads and writes its own box. */
#ifndef GRIDFILE_H
#define GRIDFILE_H

#include "../common/grid.h"

#define NPY_MAGIC   "\x93NUMPY"
#define NAME_LENGTH 256

/* Consecutive fields of a point; a list of them ends with a NULL name */
typedef struct {
  const char *name;
  int         components;
} Quantity;

/* A number that an HDF5 file keeps; a list of them ends likewise */
typedef struct {
  const char *name;
  double      value;
} Attribute;

typedef struct {
  const Grid      *grid;
  const Quantity  *quantities;
  const Attribute *attributes; /* may be NULL */
  double           time;
  Vec              values;
} Snapshot;

typedef enum {
  SOURCE_PLAIN, /* the values follow a header */
  SOURCE_IMAGE,
  SOURCE_HDF5
} SourceFormat;

/* What the first rank has found in a file, whatever its name */
typedef struct {
  const char  *path, *wanted; /* the second is the name of the array to take, if there are several */
  PetscBool    vector;        /* its last axis is that of the components */
  SourceFormat format;
  long long    n[3], fields;
  double       bytes;  /* of the file */
  long long    offset; /* of the values */
  char         kind;   /* of a value: f, i or u */
  int          width;
  PetscBool    bigendian, reversed;      /* the second: z is fastest, and the field slowest */
  PetscBool    text, base64, compressed; /* of an image */
  int          counter;                  /* the bytes of its sizes */
  PetscBool    uneven;                   /* it gives its directions different spacings */
  char         name[NAME_LENGTH];        /* of the array */
  char         why[768];                 /* it is refused, to follow its name */
} Source;

#define REFUSE(source, ...) ((source)->why[0] ? (void)0 : (void)snprintf((source)->why, sizeof((source)->why), __VA_ARGS__))

/* read.c */
PetscErrorCode SourceInspect(MPI_Comm, const char[], const char[], PetscBool, Source *);
PetscErrorCode SourceRead(Source *, const Grid *, Vec);

/* array.c */
uint64_t       ArrayUnsigned(const void *, int, PetscBool);
double         ArrayValue(const Source *, const void *);
void           ArraySetShape(Source *, int, const long long[]);
void           ArrayInspectNumPy(char[], size_t, Source *);
void           ArrayInspectVec(const char[], Source *);
int            ArrayTransfer(MPI_File, MPI_Offset, const Grid *, int, int, PetscBool, PetscBool, void *);
PetscErrorCode ArrayPack(Vec, int, int, double *);

/* image.c, decode.c */
void           ImageInspect(FILE *, Source *);
PetscErrorCode ImageRead(Source *, const Grid *, double[]);

/* hdf5.c */
void           HDF5Inspect(Source *);
PetscErrorCode HDF5Read(Source *, const Grid *, double[]);
PetscErrorCode HDF5ReadNumbers(MPI_Comm, const Source *, const char[], PetscInt, double[], PetscBool *);
PetscErrorCode HDF5Require(MPI_Comm, const char[]);
PetscErrorCode HDF5Write(const char[], const Snapshot *, int *);

/* write.c */
PetscErrorCode SnapshotWrite(const char[], const Snapshot *);

/* series.c */
PetscErrorCode SeriesAdd(const char[], const char[], const Snapshot *, PetscBool);

/* paths.c */
const char    *PathExtension(const char[]);
void           PathOfSnapshot(const char[], long, char[], size_t);
void           PathOfList(const char[], char[], size_t);
PetscErrorCode PathCheckWritten(MPI_Comm, const char[], int);
PetscErrorCode PathCheckWritable(MPI_Comm, const char[]);
PetscErrorCode PathsCheckDistinct(MPI_Comm, const char *const[]);
int            PathCutAt(FILE *, const char[], const char[], double);

#endif
