/* Lists of snapshots for ParaView: a .pvd of images, or an .xmf of HDF5 files. Either is complete after every call. */
#include "gridfile.h"
#include <errno.h>

typedef struct {
  const char *header, *entry, *footer;
} Frame;

static const Frame frames[] = {{"<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n", "<DataSet timestep=\"", "</Collection>\n</VTKFile>\n"},
                               {"<Xdmf Version=\"2.0\">\n<Domain>\n<Grid GridType=\"Collection\" CollectionType=\"Temporal\">\n",
                                "<Grid Name=\"grid\"><Time Value=\"", "</Grid>\n</Domain>\n</Xdmf>\n"}};

static void PutText(FILE *file, const char text[])
{
  for (; *text; text++) fprintf(file, strchr("<>&\"'\t\n\r", *text) ? "&#%d;" : "%c", *text);
}

static void PutDataset(FILE *file, const char shape[], const char snapshot[], const char name[])
{
  fprintf(file, "<DataItem Format=\"HDF\" NumberType=\"Float\" Precision=\"8\" Dimensions=\"%s\">", shape);
  PutText(file, snapshot);
  fprintf(file, ":/%s</DataItem>", name);
}

static void PutGrid(FILE *file, const char name[], const Snapshot *s)
{
  const ptrdiff_t *n = s->grid->n;
  char             shape[96];

  fprintf(file, "\"/><Topology TopologyType=\"3DRectMesh\" Dimensions=\"%td %td %td\"/><Geometry GeometryType=\"VXVYVZ\">", n[Z], n[Y], n[X]);
  for (int d = X; d <= Z; d++) {
    snprintf(shape, sizeof(shape), "%td", n[d]);
    PutDataset(file, shape, name, (char[]){"xyz"[d], 0});
  }
  fputs("</Geometry>", file);
  for (const Quantity *q = s->quantities; q->name; q++) {
    snprintf(shape, sizeof(shape), "%td %td %td%s", n[Z], n[Y], n[X], q->components > 1 ? " 3" : "");
    fprintf(file, "<Attribute Name=\"%s\" Center=\"Node\" AttributeType=\"%s\">", q->name, q->components > 1 ? "Vector" : "Scalar");
    PutDataset(file, shape, name, q->name);
    fputs("</Attribute>", file);
  }
  fputs("</Grid>\n", file);
}

/* Returns an errno */
static int Add(const char series[], const char name[], const Snapshot *s, PetscBool begin)
{
  const Frame *frame = &frames[!strcmp(PathExtension(series), ".xmf")];
  FILE        *file  = begin ? NULL : fopen(series, "r+");
  const int    error = file ? PathCutAt(file, frame->entry, frame->footer, s->time) : 0;

  if (!file) {
    file = fopen(series, "w");
    if (!file) return errno;
    fprintf(file, "<?xml version=\"1.0\"?>\n%s", frame->header);
  }
  fprintf(file, "%s%.17g", frame->entry, s->time);
  if (frame == frames) fputs("\" file=\"", file), PutText(file, name), fputs("\"/>\n", file);
  else PutGrid(file, name, s);
  fputs(frame->footer, file);
  return fclose(file) ? errno : error;
}

/* The snapshot is in this file, beside the list. Unless the list is to `begin`, what it has of earlier times stays. */
PetscErrorCode SeriesAdd(const char series[], const char path[], const Snapshot *s, PetscBool begin)
{
  const char *slash = strrchr(path, '/');
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(s->grid->comm, &rank));
  PetscCall(PathCheckWritten(s->grid->comm, series, rank == 0 ? Add(series, slash ? slash + 1 : path, s, begin) : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
