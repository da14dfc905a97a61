/* HDF5 files, which PETSc's viewer opens on all ranks. Its VecView() has no place for a rank without points, so the boxes are selected here. */
#include "gridfile.h"

#if defined(PETSC_HAVE_HDF5) && !defined(IMEXLMM_NO_HDF5)
  #include <petscviewerhdf5.h>

  #define DEEPEST 8 /* of groups within groups, which may be linked in a circle */

typedef struct {
  Source   *source;
  char      path[NAME_LENGTH];
  int       depth, count;
  PetscBool named;
} Search;

PetscErrorCode HDF5Require(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED const char path[])
{
  return PETSC_SUCCESS;
}

/* Its axes, or 0 if they are too many */
static int GetShape(hid_t dataset, long long shape[8])
{
  const hid_t space = H5Dget_space(dataset);
  hsize_t     sizes[H5S_MAX_RANK];
  const int   axes = H5Sget_simple_extent_dims(space, sizes, NULL);

  H5Sclose(space);
  for (int i = 0; i < PetscMin(axes, 8); i++) shape[i] = (long long)sizes[i];
  return axes < 0 || axes > 8 ? 0 : axes;
}

/* Counts the datasets that could be fields. Coordinates and single numbers beside them are passed over. */
static herr_t Visit(hid_t group, const char name[], const H5L_info_t *info, void *ctx)
{
  Search      *search = (Search *)ctx;
  const size_t length = strlen(search->path);
  const hid_t  object = H5Oopen(group, name, H5P_DEFAULT);
  long long    shape[8];

  if (object < 0) return 0;
  snprintf(search->path + length, sizeof(search->path) - length, "/%s", name);
  if (H5Iget_type(object) == H5I_GROUP && search->depth < DEEPEST) {
    search->depth++;
    H5Literate(object, H5_INDEX_NAME, H5_ITER_INC, NULL, Visit, search);
    search->depth--;
  } else if (H5Iget_type(object) == H5I_DATASET) {
    const PetscBool field = (PetscBool)(GetShape(object, shape) > 1 && info->type != H5L_TYPE_SOFT), named = (PetscBool)!strcmp(name, search->source->wanted);

    if (named && !search->named) search->count = 0, search->named = PETSC_TRUE;
    if (named == search->named && (named || field)) search->count++;
    if (named == search->named && (named || field || !search->count)) memcpy(search->source->name, search->path, sizeof(search->path));
  }
  search->path[length] = 0;
  H5Oclose(object);
  return 0;
}

static hid_t OpenAlone(const char path[])
{
  H5Eset_auto2(H5E_DEFAULT, NULL, NULL); /* our message takes the place of its stack */
  return H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT);
}

/* On the first rank */
void HDF5Inspect(Source *s)
{
  const hid_t file   = OpenAlone(s->path);
  Search      search = {.source = s};
  long long   shape[8];

  if (file < 0) REFUSE(s, "cannot be opened by HDF5, as it is truncated or another program has it open: close it, or write it again");
  if (file < 0) return;
  H5Literate(file, H5_INDEX_NAME, H5_ITER_INC, NULL, Visit, &search);
  if (!s->name[0]) REFUSE(s, "holds no dataset: write one, as h5py.File('FILE', 'w')['%s'] = array does", s->wanted);
  if (search.count > 1)
    REFUSE(s, "holds %d datasets, such as '%.100s', where one field is due. Name it '%s', or take it out: numpy.save('new.npy', h5py.File('FILE')['NAME'][()])",
           search.count, s->name, s->wanted);
  if (!s->why[0]) {
    const hid_t       dataset = H5Dopen2(file, s->name, H5P_DEFAULT), type = H5Dget_type(dataset);
    const H5T_class_t kind = H5Tget_class(type);

    if (kind != H5T_INTEGER && kind != H5T_FLOAT && kind != H5T_ENUM)
      REFUSE(s, "holds a type that is neither real nor integer. Convert it: numpy.save('new.npy', h5py.File('FILE')['%.100s'][()].real.astype(float))",
             s->name);
    ArraySetShape(s, GetShape(dataset, shape), shape);
    H5Tclose(type);
    H5Dclose(dataset);
  }
  H5Fclose(file);
}

/* This rank's box, to or from a dataset whose axes are [z,] y, x and perhaps one more. Returns whether it has failed. */
static int Transfer(hid_t dataset, const Grid *grid, PetscBool flat, int fields, PetscBool writing, double *values)
{
  const hsize_t first[] = {(hsize_t)grid->first[Z], (hsize_t)grid->first[Y], 0, 0},
                count[] = {(hsize_t)grid->count[Z], (hsize_t)grid->count[Y], (hsize_t)grid->n[X], (hsize_t)fields};
  const hid_t space = H5Dget_space(dataset), manner = H5Pcreate(H5P_DATASET_XFER);
  const hid_t memory = H5Screate_simple(H5Sget_simple_extent_ndims(space), count + flat, NULL);
  double      none   = 0;
  int         failed = (GridPoints(grid) ? H5Sselect_hyperslab(space, H5S_SELECT_SET, first + flat, NULL, count + flat, NULL)
                                         : H5Sselect_none(space) | H5Sselect_none(memory)) < 0;

  if (!GridPoints(grid)) values = &none;
  #if defined(H5_HAVE_PARALLEL)
  if (writing) failed |= H5Pset_dxpl_mpio(manner, H5FD_MPIO_COLLECTIVE) < 0; /* a collective read would hang on a block that one rank cannot unpack */
  #endif
  failed |=
    (writing ? H5Dwrite(dataset, H5T_NATIVE_DOUBLE, memory, space, manner, values) : H5Dread(dataset, H5T_NATIVE_DOUBLE, memory, space, manner, values)) < 0;
  H5Pclose(manner), H5Sclose(memory), H5Sclose(space);
  return failed;
}

PetscErrorCode HDF5Read(Source *s, const Grid *grid, double values[])
{
  PetscViewer viewer;
  hid_t       file, dataset;
  long long   shape[8];
  int         axes;

  PetscFunctionBeginUser;
  H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
  PetscCall(PetscViewerHDF5Open(grid->comm, s->path, FILE_MODE_READ, &viewer));
  PetscCall(PetscViewerHDF5GetFileId(viewer, &file));
  dataset = H5Dopen2(file, s->name, H5P_DEFAULT);
  axes    = GetShape(dataset, shape);
  if (!axes || Transfer(dataset, grid, (PetscBool)(axes == 2 || (axes == 3 && (s->vector || shape[2] == 1))), (int)s->fields, PETSC_FALSE, values))
    REFUSE(s,
           "is damaged, virtual, or packed by a filter that this HDF5 lacks, such as lzf. Convert it: numpy.save('new.npy', h5py.File('FILE')['%.100s'][()])",
           s->name);
  H5Dclose(dataset);
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An attribute of the file if there is one number, and otherwise a dataset. They stay as they are unless they are *found. */
PetscErrorCode HDF5ReadNumbers(MPI_Comm comm, const Source *s, const char name[], PetscInt count, double numbers[], PetscBool *found)
{
  PetscMPIInt rank;
  int         good = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0 && s->format == SOURCE_HDF5) {
    const hid_t file = OpenAlone(s->path), object = count == 1 ? H5Aopen(file, name, H5P_DEFAULT) : H5Dopen2(file, name, H5P_DEFAULT);
    const hid_t space = count == 1 ? H5Aget_space(object) : H5Dget_space(object);

    if (count > 1 && object >= 0 && H5Sget_simple_extent_npoints(space) != count) good = -1;
    if (H5Sget_simple_extent_npoints(space) == count)
      good = (count == 1 ? H5Aread(object, H5T_NATIVE_DOUBLE, numbers) : H5Dread(object, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, numbers)) >= 0;
    H5Sclose(space), (count == 1 ? H5Aclose : H5Dclose)(object), H5Fclose(file);
  }
  PetscCallMPI(MPI_Bcast(&good, 1, MPI_INT, 0, comm));
  PetscCheck(good >= 0, comm, PETSC_ERR_FILE_UNEXPECTED, "'%s' has a dataset %s of the wrong length: give it %" PetscInt_FMT " numbers", s->path, name, count);
  if (good) PetscCallMPI(MPI_Bcast(numbers, (int)count, MPI_DOUBLE, 0, comm));
  if (found) *found = (PetscBool)good;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static hid_t Create(hid_t file, const char name[], int axes, const hsize_t shape[])
{
  const hid_t space = H5Screate_simple(axes, shape, NULL), dataset = H5Dcreate2(file, name, H5T_NATIVE_DOUBLE, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);

  H5Sclose(space);
  return dataset;
}

/* A dataset for each quantity, the coordinates as x, y and z, and the time and the other numbers as attributes */
PetscErrorCode HDF5Write(const char path[], const Snapshot *s, int *failed)
{
  const Grid *grid = s->grid;
  PetscViewer viewer;
  PetscMPIInt rank;
  hid_t       file, dataset;
  double     *buffer;
  int         first = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(grid->comm, &rank));
  PetscCall(PetscViewerHDF5Open(grid->comm, path, FILE_MODE_WRITE, &viewer));
  PetscCall(PetscViewerHDF5GetFileId(viewer, &file));
  PetscCall(PetscViewerHDF5WriteAttribute(viewer, "/", "time", PETSC_DOUBLE, &s->time));
  for (const Attribute *a = s->attributes; a && a->name; a++) PetscCall(PetscViewerHDF5WriteAttribute(viewer, "/", a->name, PETSC_DOUBLE, &a->value));
  for (int d = X; d <= Z; d++) {
    PetscCall(PetscMalloc1(grid->n[d], &buffer));
    for (ptrdiff_t i = 0; i < grid->n[d]; i++) buffer[i] = GridCoordinate(grid, d, i);
    dataset = Create(file, (char[]){"xyz"[d], 0}, 1, (hsize_t[]){(hsize_t)grid->n[d]});
    if (rank == 0) *failed |= H5Dwrite(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, buffer) < 0;
    *failed |= H5Dclose(dataset) < 0;
    PetscCall(PetscFree(buffer));
  }
  for (const Quantity *q = s->quantities; q->name; first += q->components, q++) {
    PetscCall(PetscMalloc1(GridPoints(grid) * q->components, &buffer));
    PetscCall(ArrayPack(s->values, first, q->components, buffer));
    dataset =
      Create(file, q->name, q->components > 1 ? 4 : 3, (hsize_t[]){(hsize_t)grid->n[Z], (hsize_t)grid->n[Y], (hsize_t)grid->n[X], (hsize_t)q->components});
    *failed |= Transfer(dataset, grid, PETSC_FALSE, q->components, PETSC_TRUE, buffer);
    *failed |= H5Dclose(dataset) < 0;
    PetscCall(PetscFree(buffer));
  }
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
  #define WITHOUT "needs HDF5, and this PETSc was built without it: configure PETSc --download-hdf5, or "

PetscErrorCode HDF5Require(MPI_Comm comm, const char path[])
{
  SETERRQ(comm, PETSC_ERR_SUP_SYS, "'%s' " WITHOUT "write .vti or .npy", path);
}

void HDF5Inspect(Source *s)
{
  REFUSE(s, WITHOUT "convert it: numpy.save('new.npy', h5py.File('FILE')['NAME'][()])");
}

PetscErrorCode HDF5Read(Source *s, const Grid *grid, PETSC_UNUSED double values[])
{
  return HDF5Require(grid->comm, s->path);
}

PetscErrorCode HDF5ReadNumbers(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED const Source *s, PETSC_UNUSED const char name[], PETSC_UNUSED PetscInt count,
                               PETSC_UNUSED double numbers[], PetscBool *found)
{
  if (found) *found = PETSC_FALSE;
  return PETSC_SUCCESS;
}

PetscErrorCode HDF5Write(const char path[], const Snapshot *s, PETSC_UNUSED int *failed)
{
  return HDF5Require(s->grid->comm, path);
}
#endif
