#include "submatrix.h"

#include <string.h>

#include "../linalg/linalg.h"
#include "../runtime/blas.h"

/* Columns a power of two apart would compete for the same lines of the cache. */
enum { TILE_COLUMNS = 256, TILE_ROWS = 256, TILE_STRIDE = TILE_ROWS + 8 };
enum { TILE_SIZE = TILE_COLUMNS * TILE_STRIDE };

double *gb_new_submatrix_tiles(gb_context *context)
{
    return GB_NEW(context, double, 2 * TILE_SIZE);
}

static gb_selection part_of(gb_selection all, int first)
{
    return (gb_selection){GB_MIN(TILE_COLUMNS, all.n - first), all.columns + first};
}

static void fill_tile(const gb_products *products, gb_selection some, ptrdiff_t start, int n,
                      double *tile)
{
    for (int k = 0; k < some.n; k++)
        gb_evaluate_column(products, some.columns[k], start, n, tile + k * TILE_STRIDE);
}

static void weigh_tile(int n_columns, int n, const double *restrict weights,
                       const double *restrict tile, double *restrict out)
{
    for (int k = 0; k < n_columns; k++, tile += TILE_STRIDE, out += TILE_STRIDE)
        for (int i = 0; i < n; i++)
            out[i] = weights ? weights[i] * tile[i] : tile[i];
}

void gb_find_submatrix(const gb_products *products, const double *weights, gb_selection left,
                       gb_selection right, double *tiles, double *out)
{
    const bool square = gb_is_same(left, right);
    const ptrdiff_t n_rows = products->rows->n_rows;
    const int stride = TILE_STRIDE;
    const double one = 1;
    double *weighted = tiles, *plain = tiles + TILE_SIZE;
    memset(out, 0, (size_t)left.n * right.n * sizeof *out);
    for (ptrdiff_t start = 0; start < n_rows; start += TILE_ROWS) {
        const int n = (int)GB_MIN(TILE_ROWS, n_rows - start);
        for (int i = 0; i < left.n && gb_proceed(products->context); i += TILE_COLUMNS) {
            const gb_selection a = part_of(left, i);
            fill_tile(products, a, start, n, plain);
            weigh_tile(a.n, n, weights ? weights + start : NULL, plain, weighted);
            for (int k = square ? i : 0; k < right.n; k += TILE_COLUMNS) {
                const gb_selection b = part_of(right, k);
                if (!square || k > i)
                    fill_tile(products, b, start, n, plain);
                gb_dgemm("T", "N", &b.n, &a.n, &n, &one, plain, &stride, weighted, &stride, &one,
                         out + (size_t)i * right.n + k, &right.n);
            }
        }
    }
    if (square)
        gb_symmetrise(left.n, out);
}
