#include "blas.h"

#include <string.h>

#ifdef GB_LINKED_OPENBLAS

#define DEFINE(name, arguments)          \
    gb_##name##_routine scipy_##name##_; \
    gb_##name##_routine *gb_##name = scipy_##name##_;
GB_ROUTINES(DEFINE)

#else

#define DEFINE(name, arguments) gb_##name##_routine *gb_##name;
GB_ROUTINES(DEFINE)

int gb_bind_blas(void *(*find)(const char *name))
{
    void *address;
#define BIND(name, arguments)     \
    if (!(address = find(#name))) \
        return -1;                \
    memcpy(&gb_##name, &address, sizeof address);
    GB_ROUTINES(BIND)
    return 0;
}

#endif
