/* The variance of a sum of cubics is a polynomial of degree six in each cell. It is held as two
   cubics, low + t^4 high, so that the kernel for cubics can evaluate it. That of a surface is a
   surface of twice the degrees, since 2 T_i T_k = T_(i+k) + T_|i-k|. */
#include <stdlib.h>
#include <string.h>

#include "../kernels/kernels.h"
#include "../runtime/pool.h"
#include "rows.h"

typedef struct {
    gb_products *products;
    double constant, least; /* the second is the intercept's share of the first */
    double *out;
} variance_job;

static void fold_covariance(gb_products *products, const gb_covariance *run)
{
    const gb_column *columns = products->rows->columns + run->start;
    const double *centres = products->centres + run->start;
    const gb_encoding *encoding = &products->rows->encodings[columns->encoding];
    const int order = encoding->t ? 4 : 1;
    double *low = products->folded + products->offsets[columns->encoding];
    double *high = products->high_powers + products->offsets[columns->encoding];
    double *mixed = products->sums; /* free between passes */

    for (int j = 0; j < run->size; j++) {
        const double *covariances = run->matrix + (size_t)j * run->size;
        const int own = gb_own_cell(products->rows, run->start + j);
        if (own >= 0) {
            low[own] += covariances[j] * columns[j].table[own] * columns[j].table[own];
            continue;
        }
        const double centre = gb_kernel->dot(run->size, covariances, centres);
        memset(mixed, 0, (size_t)encoding->length * sizeof *mixed);
        for (int k = 0; k < run->size; k++)
            gb_kernel->add_rows(1, encoding->length, columns[k].table, 0, 1, covariances + k,
                                mixed);
        for (int cell = 0; cell < encoding->length; cell += order) {
            const double *a = columns[j].table + cell, *b = mixed + cell;
            const double a0 = a[0] - centres[j], b0 = b[0] - centre;
            low[cell] += a0 * b0;
            if (order == 1)
                continue;
            low[cell + 1] += a0 * b[1] + a[1] * b0;
            low[cell + 2] += a0 * b[2] + a[1] * b[1] + a[2] * b0;
            low[cell + 3] += a0 * b[3] + a[1] * b[2] + a[2] * b[1] + a[3] * b0;
            high[cell] += a[1] * b[3] + a[2] * b[2] + a[3] * b[1];
            high[cell + 1] += a[2] * b[3] + a[3] * b[2];
            high[cell + 2] += a[3] * b[3];
        }
    }
}

static gb_encoding doubled(const gb_encoding *encoding)
{
    gb_encoding squared = *encoding;
    squared.surface.height = 2 * squared.surface.height - 1;
    squared.surface.width = 2 * squared.surface.width - 1;
    return squared;
}

/* (c - m)'V(c - m) = c'V c - 2 c'V m + m'V m. The last is returned, since absent rows have it too.
 */
static double fold_surface(gb_products *products, const gb_covariance *run)
{
    const gb_column *columns = products->rows->columns + run->start;
    const double *centres = products->centres + run->start;
    const gb_encoding *encoding = &products->rows->encodings[columns->encoding];
    const int length = encoding->length, width = encoding->surface.width, stride = 2 * width - 1;
    double *out = products->folded + products->offsets[columns->encoding];
    double *mixed = products->mixed_tables, *row = products->sums, constant = 0;

    memset(mixed, 0, (size_t)run->size * length * sizeof *mixed);
    for (size_t j = 0; j < (size_t)run->size; j++) {
        const double *covariances = run->matrix + j * run->size;
        constant += centres[j] * gb_kernel->dot(run->size, covariances, centres);
        for (int k = 0; k < run->size; k++)
            gb_kernel->add_rows(1, length, columns[k].table, 0, 1, covariances + k,
                                mixed + j * length);
    }
    for (int entry = 0; entry < length; entry++) {
        const int i = entry / width, j = entry % width;
        memset(row, 0, (size_t)length * sizeof *row);
        for (size_t k = 0; k < (size_t)run->size; k++) {
            gb_kernel->add_rows(1, length, mixed + k * length, 0, 0.25, columns[k].table + entry,
                                row);
            out[i * stride + j] -= 2 * centres[k] * mixed[k * length + entry];
        }
        for (int k = 0; k < encoding->surface.height; k++) {
            double *high = out + (i + k) * stride, *low = out + abs(i - k) * stride;
            for (int l = 0; l < width; l++) {
                const double quarter = row[k * width + l];
                high[j + l] += quarter, high[abs(j - l)] += quarter;
                low[j + l] += quarter, low[abs(j - l)] += quarter;
            }
        }
    }
    return constant;
}

static const gb_encoding *encoding_of(const gb_products *products, const gb_covariance *run)
{
    return &products->rows->encodings[products->rows->columns[run->start].encoding];
}

static void evaluate_segment(void *data, int segment)
{
    const variance_job *job = data;
    const gb_products *products = job->products;
    const gb_rows *rows = products->rows;
    const ptrdiff_t stop = gb_segment_start(rows->n_rows, segment + 1, products->n_segments);
    for (ptrdiff_t start = gb_segment_start(rows->n_rows, segment, products->n_segments);
         start < stop; start += GB_BATCH) {
        const int n = (int)GB_MIN(GB_BATCH, stop - start);
        double sum[GB_BATCH] = {0};
        for (int j = 0; j < rows->n_encodings; j++) {
            const gb_encoding *encoding = &rows->encodings[j];
            const gb_encoding squared = encoding->surface.width ? doubled(encoding) : *encoding;
            gb_add_table(&squared, products->folded + products->offsets[j], start, n, sum);
            if (!encoding->t)
                continue;
            double high[GB_BATCH] = {0};
            gb_add_table(encoding, products->high_powers + products->offsets[j], start, n, high);
            for (int i = 0; i < n; i++) {
                const double t2 = encoding->t[start + i] * encoding->t[start + i];
                sum[i] += t2 * t2 * high[i];
            }
        }
        for (int i = 0; i < n; i++)
            job->out[start + i] = GB_MAX(job->constant + sum[i], job->least);
    }
}

void gb_row_variances(gb_products *products, int n_runs, const gb_covariance *runs, double *out)
{
    const size_t size = products->offsets[products->rows->n_encodings];
    if (!products->high_powers) {
        size_t most = 0;
        for (const gb_covariance *run = runs; run < runs + n_runs; run++)
            if (run->start > 0 && encoding_of(products, run)->surface.width)
                most = GB_MAX(most, (size_t)run->size * encoding_of(products, run)->length);
        products->high_powers = GB_NEW(products->context, double, size);
        products->mixed_tables = GB_NEW(products->context, double, most);
    }
    if (products->context->status)
        return;
    memset(products->folded, 0, size * sizeof(double));
    memset(products->high_powers, 0, size * sizeof(double));
    variance_job job = {.products = products, .out = out};
    for (int k = 0; k < n_runs; k++) {
        if (runs[k].start == 0)
            job.constant += job.least = runs[k].matrix[0];
        else if (encoding_of(products, &runs[k])->surface.width)
            job.constant += fold_surface(products, &runs[k]);
        else
            fold_covariance(products, &runs[k]);
    }
    gb_parallel(products->context, products->n_segments, evaluate_segment, &job);
}
