# The C table of a gamselbayes._families.Family.

cdef extern from "src_c/families/families.h" nogil:
    ctypedef struct gb_family:
        pass
    ctypedef void gb_likelihood_kernel() noexcept nogil
    ctypedef struct gb_row_kernels:
        gb_likelihood_kernel *kernel
    const gb_family *gb_find_family(const char *name)
    const gb_row_kernels *gb_find_kernels(const gb_family *family)


cdef const gb_family *_find_family(family) except NULL:
    cdef const gb_family *table = gb_find_family(family.name.encode())
    if family.table is not None:
        table = <const gb_family *><size_t>family.table
    if table == NULL or (gb_find_kernels(table).kernel == NULL and not family.is_quadratic):
        raise NotImplementedError(f"the compiled core lacks the family {family.name!r}")
    return table
