/* The main() of a command-line program. It calls nothing of the library, and the examples share it. */
#ifndef IMEXLMM_PROGRAM_H
#define IMEXLMM_PROGRAM_H

#include <imexlmmscheme.h>

static inline PetscErrorCode PrintMessage(MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                                          PetscErrorCode code, PetscErrorType type, const char *message, void *collective)
{
  int rank = 0, size = 0, world = 1;

  if (type != PETSC_ERROR_INITIAL) return code;
  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &size);
  MPI_Comm_size(PETSC_COMM_WORLD, &world);
  *(PetscBool *)collective = (PetscBool)(size == world);
  if (rank == 0) fprintf(stderr, "error: %s\n", message);
  return code;
}

/* Names the options that nothing has read. PETSc reads some only as it ends, so before that those pass. */
static inline PetscErrorCode ProgramWarnOfOptions(PetscBool ending)
{
  static const char *const late[] = {"malloc", "view", "dump", "log", "citations", "options_", "total_flops"};
  char                   **names;
  PetscInt                 n;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftGet(NULL, &n, &names, NULL));
  for (PetscInt i = 0; i < n; i++) {
    PetscBool due = PETSC_TRUE;

    for (size_t j = 0; j < (ending ? 1 : PETSC_STATIC_ARRAY_LENGTH(late)); j++)
      if (strstr(names[i], late[j])) due = PETSC_FALSE;
    if (due)
      PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "warning: the option -%s has had no effect%s. Check its spelling; -help lists the options\n",
                             names[i], ending ? "" : " so far"));
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &n, &names, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode WarnAtTheEnd(void)
{
  return ProgramWarnOfOptions(PETSC_TRUE);
}

/* An error is one line and a non-zero exit; -traceback gives PETSc's own report */
static inline int ProgramMain(int argc, char **argv, const char help[], PetscErrorCode (*program)(void))
{
  PetscBool traceback = PETSC_FALSE, collective = PETSC_FALSE, theirs;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-traceback", &traceback, NULL));
  if (!traceback) PetscCall(PetscPushErrorHandler(PrintMessage, &collective));
  if (program()) {
    if (!collective) MPI_Abort(PETSC_COMM_WORLD, 1);
    MPI_Finalize();
    return 1;
  }
  if (!traceback) PetscCall(PetscPopErrorHandler());
  PetscCall(PetscOptionsHasName(NULL, NULL, "-options_left", &theirs));
  if (!theirs) PetscCall(PetscRegisterFinalize(WarnAtTheEnd));
  PetscCall(PetscFinalize());
  return 0;
}

#endif
