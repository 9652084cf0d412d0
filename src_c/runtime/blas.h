/* The one door to BLAS and LAPACK: Fortran conventions, 32-bit integers.

   By default gb_dgemm and the rest are pointers that the extension module sets, once, to SciPy's
   routines. With GB_LINKED_OPENBLAS they are scipy-openblas32's own symbols. */
#ifndef GB_BLAS_H
#define GB_BLAS_H

#define GB_ROUTINES(X)                                                                            \
    X(dgemm, (const char *, const char *, const int *, const int *, const int *, const double *,  \
              const double *, const int *, const double *, const int *, const double *, double *, \
              const int *))                                                                       \
    X(dsyrk, (const char *, const char *, const int *, const int *, const double *,               \
              const double *, const int *, const double *, double *, const int *))                \
    X(dtrsm, (const char *, const char *, const char *, const char *, const int *, const int *,   \
              const double *, const double *, const int *, double *, const int *))                \
    X(dpotri, (const char *, const int *, double *, const int *, int *))                          \
    X(dpotrf, (const char *, const int *, double *, const int *, int *))                          \
    X(dsyev, (const char *, const char *, const int *, double *, const int *, double *, double *, \
              const int *, int *))                                                                \
    X(dgesvd,                                                                                     \
      (const char *, const char *, const int *, const int *, double *, const int *, double *,     \
       double *, const int *, double *, const int *, double *, const int *, int *))

#define GB_DECLARE(name, arguments)             \
    typedef void gb_##name##_routine arguments; \
    extern gb_##name##_routine *gb_##name;
GB_ROUTINES(GB_DECLARE)
#undef GB_DECLARE

#ifdef GB_LINKED_OPENBLAS
#define GB_BLAS_IS_LINKED 1
#define gb_bind_blas(find) ((void)(find), 0)
#else
#define GB_BLAS_IS_LINKED 0
/* Set every pointer to what `find` returns for its name. Returns non-zero if one is missing. */
int gb_bind_blas(void *(*find)(const char *name));
#endif

#endif
