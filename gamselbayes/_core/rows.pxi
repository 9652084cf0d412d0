# The C view of a gamselbayes._design.rows.Rows.

cdef extern from "src_c/rows.h" nogil:
    ctypedef struct gb_term:
        int length
        const uint16_t *cells
        const double *t
    ctypedef struct gb_column:
        int term
        const double *table
    ctypedef struct gb_rows:
        ptrdiff_t n_rows
        int n_terms, n_columns, n_groups
        const gb_term *terms
        const gb_column *columns
        const int32_t *groups


cdef int _view_rows(_Run run, rows, gb_rows *view) except -1:
    """Point `view` into `rows`, which the caller keeps alive."""
    cdef gb_term *terms = <gb_term *>gb_allocate(&run.context, len(rows.terms), sizeof(gb_term))
    cdef gb_column *columns = <gb_column *>gb_allocate(
        &run.context, rows.n_columns, sizeof(gb_column)
    )
    if terms == NULL or columns == NULL:
        raise MemoryError
    cdef const uint16_t[::1] cells
    cdef const double[:, ::1] tables
    cdef const int32_t[::1] groups
    cdef int j, k
    for j, term in enumerate(rows.terms):
        cells, tables = term.cells, term.tables
        terms[j] = gb_term(<int>tables.shape[1], &cells[0], _data(term.positions))
        for k, column in enumerate(term.columns):
            columns[<int>column] = gb_column(j, &tables[k, 0])
    view[0] = gb_rows(rows.n_rows, len(rows.terms), rows.n_columns, 0, terms, columns, NULL)
    if rows.groups is not None:
        groups = rows.groups
        view.groups = &groups[0]
        view.n_groups = rows.n_groups
    return 0
