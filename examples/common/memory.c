/* An allocator for PETSc that puts long vectors on huge pages. A step streams through a dozen of them at once, which
   with small pages spends a sixth of its time on translating addresses. */
#include "memory.h"
#include <sys/mman.h>

#define HUGE_PAGE  ((size_t)2 << 20U)
#define CACHE_LINE ((size_t)64)
#define STAGGER    (69 * CACHE_LINE) /* so that equal indices of the vectors fall into different sets of the cache */
#define PLACES     16

MemoryUse memoryuse;

/* Stands in the cache line before each block */
typedef struct {
  void  *base;
  size_t bytes;
} Tag;

static Tag *TagOf(void *block)
{
  return (Tag *)block - 1;
}

static PetscErrorCode Allocate(size_t bytes, PetscBool clear, PETSC_UNUSED int line, PETSC_UNUSED const char function[], PETSC_UNUSED const char file[],
                               void **block)
{
  static size_t   turn;
  const PetscBool huge   = (PetscBool)(bytes + bytes / 2 >= HUGE_PAGE); /* a whole page may add half to it */
  const size_t    offset = CACHE_LINE + (huge ? turn++ % PLACES * STAGGER : 0), total = huge ? PetscMax(offset + bytes, HUGE_PAGE) : offset + bytes;
  void           *base = NULL;

  *block = NULL;
  if (!bytes) return PETSC_SUCCESS;
  PetscCheck(!posix_memalign(&base, huge ? HUGE_PAGE : CACHE_LINE, total), PETSC_COMM_SELF, PETSC_ERR_MEM,
             "Out of memory, with %.3g bytes in use and %.3g more needed: use a smaller grid, or more nodes", (double)memoryuse.bytes, (double)bytes);
#if defined(MADV_HUGEPAGE)
  if (huge) madvise(base, total, MADV_HUGEPAGE); /* only a wish */
#endif
  *block         = (char *)base + offset;
  *TagOf(*block) = (Tag){base, bytes};
  if (clear) memset(*block, 0, bytes);
  memoryuse.allocations++;
  memoryuse.bytes += bytes;
  memoryuse.peak = PetscMax(memoryuse.peak, memoryuse.bytes);
  return PETSC_SUCCESS;
}

static PetscErrorCode Release(void *block, PETSC_UNUSED int line, PETSC_UNUSED const char function[], PETSC_UNUSED const char file[])
{
  if (!block) return PETSC_SUCCESS;
  memoryuse.bytes -= TagOf(block)->bytes;
  free(TagOf(block)->base);
  return PETSC_SUCCESS;
}

static PetscErrorCode Resize(size_t bytes, int line, const char function[], const char file[], void **block)
{
  void *old = *block;

  PetscCall(Allocate(bytes, PETSC_FALSE, line, function, file, block));
  if (old && *block) memcpy(*block, old, PetscMin(bytes, TagOf(old)->bytes));
  return Release(old, line, function, file);
}

/* Before PetscInitialize(). It stands aside for PETSc's own allocator when that is asked to debug or count. */
PetscErrorCode MemoryUseHugePages(int argc, char **argv)
{
  PetscBool wanted = (PetscBool)!PetscDefined(USE_DEBUG);

  for (int i = 0; i < argc; i++) {
    const char *options = i ? argv[i] : getenv("PETSC_OPTIONS");

    if (options && (strstr(options, "-malloc") || strstr(options, "memory"))) wanted = PETSC_FALSE;
  }
  return wanted ? PetscMallocSet(Allocate, Release, Resize) : PETSC_SUCCESS;
}
