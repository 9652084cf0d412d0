#include "basis.h"

#include <math.h>
#include <string.h>

#include "../kernels/kernels.h"
#include "../linalg/linalg.h"
#include "../runtime/blas.h"
#include "columns.h"

/* A function is a row of 4 n_cells numbers, in one of two forms: its cubics, or its coordinates in
   an orthonormal basis of the cubics on each cell's data, where inner products are dot products.
   The functions are 1, x and one for each knot. */
enum { N_STRAIGHT = 2 };

static void place_knots(ptrdiff_t n, const double *sorted, double margin, gb_basis *basis)
{
    const int last = basis->n_knots - 1;
    const double range = sorted[n - 1] - sorted[0];
    const double last_rank = (double)(gb_count_distinct(n, sorted) - 1);
    double *knots = basis->knots;

    ptrdiff_t i = 0, rank = 0;
    for (int k = 1; k < last; k++) {
        const double position = last_rank * k / last;
        const ptrdiff_t below = (ptrdiff_t)position;
        for (; rank <= below; i++)
            rank += sorted[i + 1] != sorted[i];
        knots[k] = sorted[i - 1] + (position - (double)below) * (sorted[i] - sorted[i - 1]);
    }
    knots[0] = fmin(sorted[0] - margin * range, nextafter(sorted[0], -INFINITY));
    knots[last] = fmax(sorted[n - 1] + margin * range, nextafter(sorted[n - 1], INFINITY));
    /* Knots must not round together, nor lie so close that the cube of their gap underflows. */
    for (int k = 1; k <= last; k++)
        knots[k] = fmax(knots[k], nextafter(knots[k - 1] + 1e-60 * range, INFINITY));
}

/* Each cubic is expanded about the end of its cell that faces the middle knot, where the data
   crowd when the other end is stretched by an outlier. */
static void place_cells(gb_basis *basis)
{
    const int n_knots = basis->n_knots, middle = n_knots / 2;
    for (int cell = 0; cell <= n_knots; cell++) {
        const int inner = GB_MIN(GB_MAX(cell, 1), n_knots - 1);
        basis->origins[cell] = basis->knots[cell <= middle ? cell : cell - 1];
        basis->widths[cell] = basis->knots[inner] - basis->knots[inner - 1];
    }
}

/* The cubics of the function with this slope at the middle knot, the value 0 there, and these
   second derivatives at the knots. Integrating outwards keeps an outlier's large values away from
   the bulk of the data. Lengths are in `unit`s. */
static void integrate(const gb_basis *basis, double unit, double middle_slope,
                      const double *curvatures, double *cubics)
{
    const int n_knots = basis->n_knots, middle = n_knots / 2;
    for (int side = -1; side <= 1; side += 2) {
        double value = 0, slope = middle_slope;
        for (int knot = middle; 0 <= knot && knot < n_knots; knot += side) {
            const int cell = side > 0 ? knot + 1 : knot, next = knot + side;
            const bool outside = next < 0 || next == n_knots;
            const double h = basis->widths[cell] / unit;
            const double near = outside ? 0 : curvatures[knot],
                         far = outside ? 0 : curvatures[next];
            double *c = cubics + 4 * cell;
            c[0] = value;
            c[1] = slope * h;
            c[2] = near * h * h / 2;
            c[3] = side * (far - near) * h * h / 6;
            value += side * c[1] + c[2] + side * c[3];
            slope += side * h * (near + far) / 2;
        }
    }
}

/* 1, x, and functions whose second derivatives are orthonormal: the hat functions times L^-T,
   where L L' is the hats' tridiagonal mass matrix. `curvatures` starts as zeros. */
static void make_functions(const gb_basis *basis, double *curvatures, double *functions)
{
    const int n_knots = basis->n_knots, length = 4 * (n_knots + 1);
    const double unit = basis->knots[n_knots - 1] - basis->knots[0];

    for (int cell = 0; cell <= n_knots; cell++)
        functions[4 * cell] = 1;
    integrate(basis, unit, 1, curvatures, functions + length);

    double diagonal = 1;
    for (int k = 0; k < n_knots; k++) {
        const double before = k > 0 ? basis->widths[k] / unit : 0;
        const double after = k < n_knots - 1 ? basis->widths[k + 1] / unit : 0;
        const double below = before / 6 / diagonal;
        diagonal = sqrt((before + after) / 3 - below * below);
        for (int j = 0; j < k; j++)
            curvatures[j] *= -below / diagonal;
        curvatures[k] = 1 / diagonal;
        integrate(basis, unit, 0, curvatures, functions + (N_STRAIGHT + k) * length);
    }
}

/* The triangle R of the QR factorisation of (1, t, t^2, t^3) on one cell's data, through Stieltjes'
   recurrence for their orthogonal polynomials. Unlike sums of powers it loses no digits on ties. */
static void factor_cell(ptrdiff_t n, const double *x, double origin, double width, double r[4][4])
{
    double shifts[4] = {0}, ratios[5] = {0}, norms[4] = {0}, sums[2];
    for (int degree = 0; degree < 4; degree++) {
        gb_kernel->polynomial_norms(n, x, origin, 1 / width, degree, shifts, ratios, sums);
        if (!(sums[0] > 0))
            break;
        norms[degree] = sums[0];
        shifts[degree] = sums[1] / sums[0];
        ratios[degree] = degree > 0 ? sums[0] / norms[degree - 1] : 0;
    }
    /* t p_k = p_(k+1) + shift_k p_k + ratio_k p_(k-1) gives each power from the last. */
    memset(r, 0, 16 * sizeof(double));
    r[0][0] = 1;
    for (int power = 1; power < 4; power++)
        for (int k = 0; k <= power; k++)
            r[k][power] = (k > 0 ? r[k - 1][power - 1] : 0) + shifts[k] * r[k][power - 1]
                          + (k < 3 ? ratios[k + 1] * r[k + 1][power - 1] : 0);
    for (int k = 0; k < 4; k++)
        for (int power = k; power < 4; power++)
            r[k][power] *= sqrt(norms[k]);
}

static ptrdiff_t count_below(ptrdiff_t n, const double *sorted, double limit)
{
    ptrdiff_t low = 0;
    while (low < n) {
        const ptrdiff_t middle = low + (n - low) / 2;
        if (sorted[middle] < limit)
            low = middle + 1;
        else
            n = middle;
    }
    return low;
}

static void find_coordinates(ptrdiff_t n, const double *sorted, const gb_basis *basis,
                             const double *functions, double *coordinates)
{
    const int length = 4 * (basis->n_knots + 1);
    ptrdiff_t start = 0;
    for (int cell = 1; cell < basis->n_knots; cell++) {
        const ptrdiff_t stop = count_below(n, sorted, basis->knots[cell]);
        double r[4][4];
        factor_cell(stop - start, sorted + start, basis->origins[cell], basis->widths[cell], r);
        for (int f = 0; f < N_STRAIGHT + basis->n_knots; f++) {
            const double *c = functions + f * length + 4 * cell;
            for (int k = 0; k < 4; k++)
                coordinates[f * length + 4 * cell + k] =
                    r[k][0] * c[0] + r[k][1] * c[1] + r[k][2] * c[2] + r[k][3] * c[3];
        }
        start = stop;
    }
}

/* Project 1 and x out of the later functions; a second round mends the rounding of the first. */
static void remove_straight_line(int n_functions, int length, double *functions,
                                 double *coordinates)
{
    for (int round = 0; round < 2; round++)
        for (int s = 0; s < N_STRAIGHT; s++) {
            const double *line = coordinates + s * length;
            const double scale = -1 / gb_kernel->dot(length, line, line);
            for (int f = s + 1; f < n_functions; f++) {
                const double overlap = gb_kernel->dot(length, line, coordinates + f * length);
                gb_kernel->add_rows(1, length, line, 0, scale, &overlap, coordinates + f * length);
                gb_kernel->add_rows(1, length, functions + s * length, 0, scale, &overlap,
                                    functions + f * length);
            }
        }
}

/* The eigenpairs of A A' for the n rows of A, the largest first, with the vectors as rows. A may
   be overwritten. */
static void principal_axes(gb_context *context, int n, int length, const gb_basis *basis,
                           double *rows, double *axes, double *values)
{
    int n_work = 5 * length, info;
    double *work = GB_NEW(context, double, n_work), *ascending = GB_NEW(context, double, n);
    double *product = GB_NEW(context, double, n *n);
    if (context->status)
        return;
    const double one = 1, zero = 0;
    gb_dgemm("T", "N", &n, &n, &length, &one, rows, &length, rows, &length, &zero, product, &n);
    (basis->published ? gb_eigen : gb_quick_eigen)(context, n, product, ascending, work);
    for (int k = 0; k < n; k++) {
        values[k] = ascending[n - 1 - k];
        memcpy(axes + k * n, product + (n - 1 - k) * n, (size_t)n * sizeof *axes);
    }
    if (values[basis->n_basis - 1] > 1e-7 * values[0])
        return;
    /* Squaring has cost the small eigenvalues their digits; the slower SVD keeps them. */
    gb_dgesvd("N", "S", &length, &n, rows, &length, values, work, &n, product, &n, work, &n_work,
              &info);
    if (info != 0)
        gb_fail(context, GB_NUMERICAL);
    for (int k = 0; k < n; k++) {
        values[k] *= values[k];
        for (int j = 0; j < n; j++)
            axes[k * n + j] = product[j * n + k];
    }
}

void gb_build_basis(gb_context *context, ptrdiff_t n, const double *sorted, double margin,
                    gb_basis *basis)
{
    int n_knots = basis->n_knots, length = 4 * (n_knots + 1);
    double *functions = GB_NEW(context, double, (N_STRAIGHT + n_knots) * length);
    double *coordinates = GB_NEW(context, double, (N_STRAIGHT + n_knots) * length);
    double *axes = GB_NEW(context, double, n_knots *n_knots);
    double *values = GB_NEW(context, double, n_knots);
    double *curvatures = GB_NEW(context, double, n_knots);
    if (context->status)
        return;

    place_knots(n, sorted, margin, basis);
    place_cells(basis);
    make_functions(basis, curvatures, functions);
    find_coordinates(n, sorted, basis, functions, coordinates);
    remove_straight_line(N_STRAIGHT + n_knots, length, functions, coordinates);
    principal_axes(context, n_knots, length, basis, coordinates + N_STRAIGHT * length, axes,
                   values);
    if (context->status)
        return;

    /* A smaller column would be mostly rounding error. */
    while (basis->n_basis > 0 && !(values[basis->n_basis - 1] > 1e-24 * values[0]))
        basis->n_basis--;
    const double scale = 1 / sqrt(values[0]), zero = 0;
    gb_dgemm("N", "N", &length, &basis->n_basis, &n_knots, &scale, functions + N_STRAIGHT * length,
             &length, axes, &n_knots, &zero, basis->cubics, &length);
    for (int k = 0; k < basis->n_basis; k++)
        basis->weights[k] = values[k] / values[0];
}
