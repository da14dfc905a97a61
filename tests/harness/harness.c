#include "harness.h"
#include <stdarg.h>
#include <stdint.h>
#include <unistd.h>

static int      failures;
static char     caught[2048];
static uint64_t seed;

int Rank(void)
{
  int rank = 0;

  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  return rank;
}

int Ranks(void)
{
  int size = 1;

  MPI_Comm_size(PETSC_COMM_WORLD, &size);
  return size;
}

double Uniform(double lo, double hi)
{
  seed = seed * 6364136223846793005U + 1442695040888963407U;
  return lo + (hi - lo) * (double)(seed >> 11U) * 0x1p-53;
}

void Expect(int line, PetscBool condition, const char format[], ...)
{
  va_list arguments;

  if (condition) return;
  failures++;
  printf("# rank %d, line %d: ", Rank(), line);
  va_start(arguments, format);
  vprintf(format, arguments);
  va_end(arguments);
  printf("\n");
}

void ExpectNear(int line, const char name[], double got, double want, double error)
{
  Expect(line, (PetscBool)(fabs(got - want) <= error), "%s is %.12g, not %.12g within %.3g", name, got, want, error);
}

static PetscErrorCode Catch(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                            PetscErrorCode code, PetscErrorType type, const char *message, PETSC_UNUSED void *ctx)
{
  if (type == PETSC_ERROR_INITIAL) snprintf(caught, sizeof(caught), "%s", message);
  return code;
}

#if PetscDefined(USE_DEBUG)
static PetscStack stack; /* an error leaves its frames behind */
#endif

PetscErrorCode CatchErrors(void)
{
  caught[0] = 0;
  PetscCall(PetscPushErrorHandler(Catch, NULL));
#if PetscDefined(USE_DEBUG)
  stack = petscstack;
#endif
  return PETSC_SUCCESS;
}

PetscErrorCode ExpectCaught(int line, PetscErrorCode code, const char text[])
{
#if PetscDefined(USE_DEBUG)
  petscstack = stack;
#endif
  Expect(line, (PetscBool)(code && strstr(caught, text)), "expected an error with '%s', got '%s'", text, caught);
  return PetscPopErrorHandler();
}

/* Replaces the options of the test */
PetscErrorCode SetOptions(const char format[], ...)
{
  char    text[4096];
  va_list arguments;

  va_start(arguments, format);
  vsnprintf(text, sizeof(text), format, arguments);
  va_end(arguments);
  PetscCall(PetscOptionsClear(NULL));
  return PetscOptionsInsertString(NULL, text);
}

PetscErrorCode ScratchPath(const char name[], char path[PETSC_MAX_PATH_LEN])
{
  const char *directory = getenv("TMPDIR");
  long        process   = getpid();

  PetscCallMPI(MPI_Bcast(&process, 1, MPI_LONG, 0, PETSC_COMM_WORLD));
  snprintf(path, PETSC_MAX_PATH_LEN, "%s/imexlmm-%ld-%s", directory ? directory : "/tmp", process, name);
  return PETSC_SUCCESS;
}

/* -only NAME runs one test */
int RunTests(int argc, char **argv, const Test tests[], size_t n)
{
  char      only[128] = "";
  int       failed    = 0;
  PetscBool dump;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TSIMEXLMMInitializePackage());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-only", only, sizeof(only), NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-malloc_dump", &dump));
  for (size_t i = 0; i < n; i++) {
    PetscOptions options;
    const double start = MPI_Wtime();

    if ((only[0] && strcmp(only, tests[i].name) != 0) || (dump && tests[i].leaks)) continue;
    failures = 0;
    seed     = 1;
    PetscCall(PetscOptionsCreate(&options));
    PetscCall(PetscOptionsPush(options));
    PetscCall(tests[i].run());
    PetscCall(PetscOptionsPop());
    PetscCall(PetscOptionsDestroy(&options));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failures, 1, MPI_INT, MPI_SUM, PETSC_COMM_WORLD));
    if (Rank() == 0) printf("%s %s (%.1f s)\n", failures ? "not ok" : "ok", tests[i].name, MPI_Wtime() - start);
    fflush(stdout);
    failed += failures > 0;
  }
  PetscCall(PetscFinalize());
  return failed > 0;
}
