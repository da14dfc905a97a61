/* Every difference between the PETSc releases from 3.18 on that this library depends on. */
#ifndef IMEXLMM_COMPAT_H
#define IMEXLMM_COMPAT_H

#include <imexlmmscheme.h> /* defines PETSC_SUCCESS for 3.18, as users need it too */
#include <petsc/private/petscimpl.h>
#include <petscts.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "imexlmm needs PETSc 3.18 or later"
#endif
#if !defined(PETSC_HAVE_COMPLEX)
  #error "imexlmm needs a C compiler with complex numbers, also for a real PETSc"
#endif

#if defined(PETSC_USE_REAL_SINGLE) || defined(PETSC_USE_REAL___FP16)
  #error "imexlmm needs double precision or more, as its differences and margins assume 16 digits: configure PETSc --with-precision=double"
#endif

#if PETSC_VERSION_LT(3, 20, 0)
  #define PetscAssertPointer PetscValidPointer
#endif

#if PETSC_VERSION_LT(3, 21, 0)
typedef PetscErrorCode TSIFunctionFn(TS, PetscReal, Vec, Vec, Vec, void *);
typedef PetscErrorCode TSIJacobianFn(TS, PetscReal, Vec, Vec, PetscReal, Mat, Mat, void *);
typedef PetscErrorCode TSRHSJacobianFn(TS, PetscReal, Vec, Mat, Mat, void *);
#endif

#if PETSC_VERSION_LT(3, 21, 0)
  #define IMEXLMM_EVENT_IN_PROGRESS(ts)      ((ts)->event && (ts)->event->status != TSEVENT_NONE)
  #define IMEXLMM_EVENT_OWED_STEP(ts)        ((ts)->event && (ts)->event->status == TSEVENT_RESET_NEXTSTEP ? (ts)->event->timestep_posteventinterval : 0)
  #define IMEXLMMEventOweStep(event, k)      ((event)->status = TSEVENT_RESET_NEXTSTEP, (event)->timestep_posteventinterval = (k))
  #define IMEXLMM_EVENT_INDICATOR(event)     (*(event)->eventhandler)
  #define IMEXLMMEventForgetCrossings(event) PetscArrayzero((event)->zerocrossing, (event)->nevents)
typedef PetscScalar IMEXLMMIndicator;
#else
  #define IMEXLMM_EVENT_IN_PROGRESS(ts)      ((ts)->event && (ts)->event->processing)
  #define IMEXLMM_EVENT_OWED_STEP(ts)        (IMEXLMM_EVENT_IN_PROGRESS(ts) && !(ts)->event->iterctr ? (ts)->event->timestep_cache : 0)
  #define IMEXLMMEventOweStep(event, k)      ((event)->processing = PETSC_TRUE, (event)->timestep_cache = (k))
  #define IMEXLMM_EVENT_INDICATOR(event)     (*(event)->indicator)
  #define IMEXLMMEventForgetCrossings(event) PETSC_SUCCESS
typedef PetscReal        IMEXLMMIndicator;
#endif

/* Whether the last step ended in an event. Only the record tells in a replay, and only the owed step after a resume. */
#define IMEXLMM_AFTER_EVENT(ts) \
  (IMEXLMM_EVENT_OWED_STEP(ts) > 0 || ((ts)->event && (ts)->event->recorder.ctr && (ts)->event->recorder.stepnum[(ts)->event->recorder.ctr - 1] == (ts)->steps))

/* From 3.21 TSRollBack() ends by restoring a copy that TSStep() took before the type had its turn */
#if PETSC_VERSION_LT(3, 21, 0)
  #define IMEXLMMSetRollBackVector(ts, U) PETSC_SUCCESS
#else
  #define IMEXLMMSetRollBackVector(ts, U) ((ts)->vec_sol0 ? VecCopy(U, (ts)->vec_sol0) : PETSC_SUCCESS)
#endif

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *IMEXLMMOptionItems;
  #define IMEXLMMGetOutputSolutions     TSGetTimeSpanSolutions
  #define IMEXLMM_OUTPUTS(ts)           ((ts)->tspan ? (ts)->tspan->num_span_times : 0)
  #define IMEXLMM_OUTPUT_TIME(ts, i)    ((ts)->tspan->span_times[i])
  #define IMEXLMM_NEXT_OUTPUT(ts)       ((ts)->tspan->spanctr)
  #define IMEXLMM_OUTPUT_VECTORS(ts)    ((ts)->tspan->vecs_sol)
  #define IMEXLMM_UNCLIPPED_STEP(adapt) ((adapt)->dt_span_cached)
#else
typedef PetscOptionItems IMEXLMMOptionItems;
  #define IMEXLMMGetOutputSolutions(ts, n, vecs) TSGetEvaluationSolutions(ts, n, NULL, vecs)
  #define IMEXLMM_OUTPUTS(ts)                    ((ts)->eval_times ? (ts)->eval_times->num_time_points : 0)
  #define IMEXLMM_OUTPUT_TIME(ts, i)             ((ts)->eval_times->time_points[i])
  #define IMEXLMM_NEXT_OUTPUT(ts)                ((ts)->eval_times->time_point_idx)
  #define IMEXLMM_OUTPUT_VECTORS(ts)             ((Vec *)NULL) /* TSSolve() stores a value at its first time by itself */
  #define IMEXLMM_UNCLIPPED_STEP(adapt)          ((adapt)->dt_eval_times_cached)
#endif

#if PETSC_VERSION_LT(3, 24, 0)
  #define IMEXLMM_PC_PRESOLVE(pc) ((pc)->presolve)
#else
  #define IMEXLMM_PC_PRESOLVE(pc) NULL
#endif

#if PETSC_VERSION_LT(3, 25, 0)
  #define SNES_DIVERGED_FUNCTION_NANORINF SNES_DIVERGED_FNORM_NAN
  #define IMEXLMM_DOMAIN_ERROR(snes)      ((snes)->domainerror)
  #define IMEXLMM_STEP_OPTION             "-ts_dt"
#else
  #define IMEXLMM_STEP_OPTION        "-ts_time_step" /* TSSetFromOptions() renames the other to it */
  #define IMEXLMM_DOMAIN_ERROR(snes) ((snes)->functiondomainerror)
#endif

/* The first two have PCSetUp() take its matrix for one with other values, or another pattern */
#if PETSC_VERSION_LT(3, 26, 0)
  #define IMEXLMMPCForgetValues(pc)      ((pc)->matstate = -1)
  #define IMEXLMMPCForgetPattern(pc)     ((pc)->matnonzerostate = -1)
  #define IMEXLMM_KSP_SCALES(ksp)        ((ksp)->dscale)
  #define IMEXLMM_ORTHOG_PARAMETERS      KSP ksp, PetscInt it
  #define IMEXLMM_ORTHOG_CLASSICAL       KSPGMRESClassicalGramSchmidtOrthogonalization(ksp, it)
  #define IMEXLMM_ORTHOG_IS_FIRST        (it == 0)
  #define IMEXLMMKSPSetOrthogonalization KSPGMRESSetOrthogonalization
#else
  #define IMEXLMMPCForgetValues(pc)      ((pc)->matstate.state = -1)
  #define IMEXLMMPCForgetPattern(pc)     ((pc)->matstate.nonzerostate = -1)
  #define IMEXLMM_KSP_SCALES(ksp)        PETSC_FALSE
  #define IMEXLMM_ORTHOG_PARAMETERS      KSP ksp, Vec V[], PetscInt n, Vec x, PetscScalar h[]
  #define IMEXLMM_ORTHOG_CLASSICAL       KSPOrthogonalizationClassicalGramSchmidt(ksp, V, n, x, h)
  #define IMEXLMM_ORTHOG_IS_FIRST        (n == 1)
  #define IMEXLMMKSPSetOrthogonalization KSPOrthogonalizationSet
#endif

/* A debug PETSc records 64 frames, and from some release on writes past them. The eigensolver leaves a callback too few, so it gets its own. */
#if defined(PETSC_USE_DEBUG) && !defined(PETSC_HAVE_THREADSAFETY)
  #define IMEXLMMCallWithNewStack(call) \
    do { \
      const PetscStack stack_ = petscstack; \
      PetscErrorCode   error_; \
      petscstack.currentsize = 1; \
      error_                 = (call); \
      petscstack             = stack_; \
      PetscCall(error_); \
    } while (0)
#else
  #define IMEXLMMCallWithNewStack(call) PetscCall(call)
#endif

/* The types that MatShellSetOperation() and MatFDColoringSetFunction() take */
#if PETSC_VERSION_LT(3, 24, 0)
  #define IMEXLMM_MATOP(f)             ((void (*)(void))(f))
  #define IMEXLMM_COLOURED_FUNCTION(f) ((PetscErrorCode(*)(void))(void (*)(void))(f))
#else
  #define IMEXLMM_MATOP(f)             ((PetscErrorCodeFn *)(f))
  #define IMEXLMM_COLOURED_FUNCTION(f) ((MatFDColoringFn *)(void (*)(void))(f))
#endif

#endif
