/* Cross-products between encodings, summed by pairs of cells (Li and Wood, 2020).

   The rows of one of an encoding's cells add the products of their powers to small tables, one for
   each earlier encoding, which stay in the first cache. Only then do the columns come in, so a row
   costs the same at any width. A run of rows is first copied into records, so that visiting them
   out of order reads one cache line for several encodings. Each task owns its entries of the
   matrix, so results do not depend on the number of threads. */
#include <string.h>

#include "../runtime/blas.h"
#include "gram.h"
#include "panels.h"

enum { MOST_RECORDS = 1 << 17, SHORTEST_RUN = 1 << 14 };

typedef struct {
    int *starts, *rows; /* the run's rows by cell */
    double *sums;       /* by cell and power of a record's encodings, and power of this one */
    double *weighted;   /* by column of those encodings, and cell and power of this one */
    double *entries;
} task_memory;

struct gb_pair_sums {
    int n_run_rows;
    gb_record *records; /* a run's for the first GB_RECORD spans, then for the next */
    double **tables;    /* each span's, centred and side by side */
    task_memory *memories;
};

typedef struct {
    const gb_products *products;
    const double *weights;
    double *gram;
    ptrdiff_t start;
    int n_rows;
} pair_job;

/* The last span meets all the others, and so is in no record. */
static int n_records(const gb_rows *rows) { return (rows->n_encodings - 2) / GB_RECORD + 1; }

static int n_run_rows(const gb_rows *rows)
{
    const ptrdiff_t most = GB_MAX(MOST_RECORDS / n_records(rows), SHORTEST_RUN);
    const ptrdiff_t n_runs = (rows->n_rows - 1) / most + 1;
    return (int)((rows->n_rows - 1) / n_runs + 1);
}

static int order_of(const gb_encoding *encoding) { return encoding->t ? 4 : 1; }

/* Both costs are measured, in cycles a row. */
bool gb_pairs_are_quicker(const gb_products *products)
{
    const gb_rows *rows = products->rows;
    const double n_rows = n_run_rows(rows);
    double by_pairs = 0, by_panels = 0, a_row = 0, a_cell = 0;
    for (int j = 0; j < rows->n_encodings; j++) {
        const gb_span *span = &products->panels->spans[j];
        const gb_encoding *encoding = gb_encoding_of(products, span);
        if (encoding->surface.width)
            return false;
        const double length = encoding->length, width = span->stop - span->first;
        const double table_work = length * width * span->first / n_rows;
        by_pairs += a_row + a_cell * length / order_of(encoding) / n_rows + table_work / 8;
        by_panels += span->first * (encoding->t ? 1.1 : 0.5) + width + table_work / 2;
        a_row += encoding->t ? 8 : 5;
        a_cell += length * (width + 2);
    }
    return rows->n_encodings > 1 && by_pairs < by_panels;
}

static struct gb_pair_sums *new_pair_sums(const gb_products *products)
{
    gb_context *context = products->context;
    const gb_rows *rows = products->rows;
    const gb_span *spans = products->panels->spans, *last = spans + rows->n_encodings - 1;
    const size_t n_rows = (size_t)n_run_rows(rows), longest = (size_t)gb_longest_table(rows);
    /* The most columns in a record. */
    const size_t width = (size_t)(last->first - last[-GB_MIN(GB_RECORD, last - spans)].first);
    struct gb_pair_sums *self = GB_NEW(context, struct gb_pair_sums, 1);
    if (!self)
        return NULL;
    *self = (struct gb_pair_sums){
        .n_run_rows = (int)n_rows,
        .records = GB_NEW(context, gb_record, n_rows * n_records(rows)),
        .tables = GB_NEW(context, double *, rows->n_encodings),
        .memories = GB_NEW(context, task_memory, gb_n_tasks(products)),
    };
    for (const gb_span *span = spans; span <= last && !context->status; span++)
        self->tables[span - spans] =
            GB_NEW(context, double,
                   (size_t)(span->stop - span->first) * gb_encoding_of(products, span)->length);
    for (int task = 0; task < gb_n_tasks(products) && !context->status; task++)
        self->memories[task] = (task_memory){
            .starts = GB_NEW(context, int, 4 * longest + 1),
            .rows = GB_NEW(context, int, n_rows + GB_RECORDS_AHEAD),
            .sums = GB_NEW(context, double, 4 * GB_RECORD * longest),
            .weighted = GB_NEW(context, double, width *longest),
            .entries = GB_NEW(context, double, width *(last->stop - last->first)),
        };
    return context->status ? NULL : self;
}

static void centre_tables(const gb_products *products, int position)
{
    const gb_span *span = &products->panels->spans[position];
    const gb_encoding *encoding = gb_encoding_of(products, span);
    double *table = products->pair_sums->tables[position];
    for (int place = span->first; place < span->stop; place++, table += encoding->length) {
        const int index = products->panels->order[place];
        memcpy(table, products->rows->columns[index].table,
               (size_t)encoding->length * sizeof *table);
        for (int cell = 0; cell < encoding->length; cell += order_of(encoding))
            table[cell] -= products->centres[index];
    }
}

static void fill_records(void *data, int task, int record)
{
    const pair_job *job = data;
    const gb_products *products = job->products;
    const gb_span *spans = products->panels->spans + record * GB_RECORD;
    const int n_slots = GB_MIN(GB_RECORD, products->rows->n_encodings - 1 - record * GB_RECORD);
    gb_record *records =
        products->pair_sums->records + (size_t)record * products->pair_sums->n_run_rows;
    (void)task;
    for (int first = 0; first < job->n_rows; first += GB_BATCH)
        for (int slot = 0; slot < n_slots; slot++) {
            const gb_encoding *encoding = gb_encoding_of(products, spans + slot);
            const uint16_t *cells = encoding->cells + job->start;
            const double *t = encoding->t ? encoding->t + job->start : NULL;
            for (int i = first, stop = GB_MIN(first + GB_BATCH, job->n_rows); i < stop; i++) {
                records[i].cells[slot] = cells[i];
                records[i].t[slot] = t ? t[i] : 0;
            }
        }
}

/* Multiply the sums of one record's columns by the tables of the span at `position`. */
static void add_entries(const pair_job *job, const task_memory *memory, int position, int first,
                        int width)
{
    const gb_products *products = job->products;
    const gb_span *span = &products->panels->spans[position];
    const int length = gb_encoding_of(products, span)->length, height = span->stop - span->first;
    const double one = 1, zero = 0;
    gb_dgemm("T", "N", &height, &width, &length, &one, products->pair_sums->tables[position],
             &length, memory->weighted, &length, &zero, memory->entries, &height);
    for (int b = 0; b < width; b++)
        for (int a = 0; a < height; a++)
            gb_add_entry(products, first + b, span->first + a,
                         memory->entries[(size_t)b * height + a], job->gram);
}

static void meet_record(const pair_job *job, const task_memory *memory, int position, int record)
{
    const gb_products *products = job->products;
    const struct gb_pair_sums *self = products->pair_sums;
    const gb_span *spans = products->panels->spans + record * GB_RECORD;
    const gb_encoding *own = gb_encoding_of(products, products->panels->spans + position);
    gb_pairing pairing = {.records = self->records + (size_t)record * self->n_run_rows,
                          .t = own->t ? own->t + job->start : NULL,
                          .weights = job->weights ? job->weights + job->start : NULL,
                          .n_slots = GB_MIN(GB_RECORD, position - record * GB_RECORD)};
    size_t size = 0;
    for (int slot = 0; slot < pairing.n_slots; slot++) {
        const gb_encoding *other = gb_encoding_of(products, spans + slot);
        pairing.sums[slot] = memory->sums + size;
        pairing.is_cubic[slot] = other->t != NULL;
        size += 4 * (size_t)other->length;
    }
    const int *starts = memory->starts;
    for (int cell = 0; cell < own->length; cell += order_of(own), starts += 4) {
        memset(memory->sums, 0, size * sizeof(double));
        gb_kernel->sum_pairs(&pairing, starts[4] - starts[0], memory->rows + starts[0]);
        for (int slot = 0; slot < pairing.n_slots; slot++)
            gb_kernel->weigh_pairs(
                spans[slot].stop - spans[slot].first,
                gb_encoding_of(products, spans + slot)->length,
                self->tables[record * GB_RECORD + slot], pairing.sums[slot], order_of(own),
                (size_t)own->length,
                memory->weighted + (size_t)(spans[slot].first - spans->first) * own->length + cell);
    }
    add_entries(job, memory, position, spans->first, spans[pairing.n_slots].first - spans->first);
}

static void meet_earlier_spans(void *data, int task, int count)
{
    const pair_job *job = data;
    const gb_products *products = job->products;
    const task_memory *memory = &products->pair_sums->memories[task];
    const int position = count + 1;
    gb_sort_by_cell(gb_encoding_of(products, products->panels->spans + position), job->start,
                    job->n_rows, memory->starts, memory->rows);
    for (int record = 0; record * GB_RECORD < position; record++)
        meet_record(job, memory, position, record);
}

void gb_add_gram_by_pairs(gb_products *products, const double *weights, double *gram)
{
    const gb_rows *rows = products->rows;
    if (!products->pair_sums && !(products->pair_sums = new_pair_sums(products)))
        return;
    for (int position = 0; position < rows->n_encodings; position++)
        centre_tables(products, position);
    pair_job job = {.products = products, .weights = weights, .gram = gram};
    for (; job.start < rows->n_rows && !products->context->status; job.start += job.n_rows) {
        job.n_rows = (int)GB_MIN(products->pair_sums->n_run_rows, rows->n_rows - job.start);
        gb_share_out(products, n_records(rows), fill_records, &job);
        gb_share_out(products, rows->n_encodings - 1, meet_earlier_spans, &job);
    }
}
