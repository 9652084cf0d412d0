#include "tableau.h"

#include <math.h>

#include "../kernels/kernels.h"

void gb_tableau_open(gb_tableau *tableau, gb_context *context, int most_rows)
{
    tableau->size = most_rows;
    tableau->real = GB_NEW(context, double, (size_t)most_rows *most_rows);
    tableau->imaginary = GB_NEW(context, double, (size_t)most_rows *most_rows);
    tableau->pivot_row = GB_NEW(context, double, 2 * most_rows);
}

double gb_sweep(gb_tableau *tableau, int k, bool out)
{
    const size_t size = (size_t)tableau->size, pivot = (size_t)k;
    double *real = tableau->real, *imaginary = tableau->imaginary, *row = tableau->pivot_row;
    for (size_t j = 0; j < size; j++) {
        const size_t place = GB_MIN(j, pivot) * size + GB_MAX(j, pivot);
        row[j] = real[place];
        row[size + j] = imaginary[place];
    }
    const double modulus = row[pivot] * row[pivot] + row[size + pivot] * row[size + pivot];
    const double inverse_real = row[pivot] / modulus;
    const double inverse_imaginary = -row[size + pivot] / modulus;

    /* Each row loses a multiple of the pivot's, whose real and imaginary parts are a and b. */
    for (size_t i = 0; i < size; i++) {
        const double a = row[i] * inverse_real - row[size + i] * inverse_imaginary;
        const double b = row[i] * inverse_imaginary + row[size + i] * inverse_real;
        const double real_weights[2] = {a, -b}, imaginary_weights[2] = {b, a};
        const int length = (int)(size - i);
        gb_kernel->add_rows(2, length, row + i, size, -1, real_weights, real + i * (size + 1));
        gb_kernel->add_rows(2, length, row + i, size, -1, imaginary_weights,
                            imaginary + i * (size + 1));
    }
    const double sign = out ? -1 : 1;
    for (size_t j = 0; j < size; j++) {
        const size_t place = GB_MIN(j, pivot) * size + GB_MAX(j, pivot);
        real[place] = sign * (row[j] * inverse_real - row[size + j] * inverse_imaginary);
        imaginary[place] = sign * (row[j] * inverse_imaginary + row[size + j] * inverse_real);
    }
    real[pivot * (size + 1)] = -inverse_real;
    imaginary[pivot * (size + 1)] = -inverse_imaginary;
    return log(modulus);
}

void gb_tableau_extract(const gb_tableau *tableau, int first, int last, gb_tableau *part)
{
    const size_t size = (size_t)tableau->size, width = (size_t)(last - first);
    part->size = last - first + 1;
    for (size_t i = 0; i <= width; i++)
        for (size_t j = i; j <= width; j++) {
            const size_t row = i < width ? first + i : size - 1;
            const size_t place = row * size + (j < width ? first + j : size - 1);
            part->real[i * (width + 1) + j] = tableau->real[place];
            part->imaginary[i * (width + 1) + j] = tableau->imaginary[place];
        }
}
