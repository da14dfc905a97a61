/* Warnings. They go to standard error, as the output of the host is not ours, and each comes once for a TS. */
#ifndef IMEXLMM_NOTICE_H
#define IMEXLMM_NOTICE_H

#include "compat.h"

typedef enum {
  NOTICE_CONSTRAINT,
  NOTICE_GUARANTEE,
  NOTICE_BOUNDS,
  NOTICE_CRAWLING,
  NOTICE_DERIVATIVE
} NoticeTopic;

typedef struct {
  MPI_Comm comm;
  unsigned given; /* a bit for each topic */
} Notices;

static inline PetscErrorCode NoticeGive(Notices *notices, NoticeTopic topic, const char cause[], const char action[])
{
  PetscFunctionBegin;
  if (!(notices->given & 1U << topic)) PetscCall(PetscFPrintf(notices->comm, PETSC_STDERR, "TSIMEXLMM: %s. %s.\n", cause, action));
  notices->given |= 1U << topic;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
