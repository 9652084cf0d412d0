/* One copy of the kernels. The build names it with GB_ISA and sets the compiler's target. */
#include "kernels.h"

#include "dense.h"
#include "eigen.h"
#include "evidence.h"
#include "likelihoods.h"
#include "locate.h"
#include "margins.h"
#include "normal_cdf.h"
#include "pairs.h"
#include "panels.h"
#include "pieces.h"
#include "random.h"
#include "samples.h"
#include "surfaces.h"

#ifdef __AVX2__
#define IF_WIDE(kernel) kernel
#else
#define IF_WIDE(kernel) NULL
#endif

#define DEFINE_KERNELS(isa)                         \
    const gb_kernels gb_kernels_##isa = {           \
        .name = #isa,                               \
        .uniforms = uniforms,                       \
        .exponentials = exponentials,               \
        .normals = normals,                         \
        .sum = sum,                                 \
        .dot = dot,                                 \
        .add_rows = add_rows,                       \
        .add_dots = add_dots,                       \
        .add_weighted_gram = add_weighted_gram,     \
        .cholesky = cholesky,                       \
        .solve_transposed = solve_transposed,       \
        .solve = solve,                             \
        .eigen = eigen,                             \
        .locate = locate,                           \
        .add_cubics = add_cubics,                   \
        .add_lines = add_lines,                     \
        .sum_powers = sum_powers,                   \
        .add_lookups = add_lookups,                 \
        .sum_by_cell = sum_by_cell,                 \
        .fill_panel = fill_panel,                   \
        .sum_pairs = IF_WIDE(sum_pairs),            \
        .weigh_pairs = IF_WIDE(weigh_pairs),        \
        .add_group_terms = add_group_terms,         \
        .sum_by_group = sum_by_group,               \
        .sum_panel = IF_WIDE(sum_panel),            \
        .weigh_panel = weigh_panel,                 \
        .polynomial_norms = polynomial_norms,       \
        .add_surface = add_surface,                 \
        .sum_surface = sum_surface,                 \
        .surface_products = surface_products,       \
        .likelihoods = LIKELIHOODS,                 \
        .look_up_margins = look_up_margins,         \
        .subtract_quadratics = subtract_quadratics, \
        .samples = SAMPLES,                         \
        .log_normal_cdf = log_normal_cdf,           \
        .exponentiate = exponentiate,               \
        .add_log_evidence = add_log_evidence,       \
        .shrinkage_moments = shrinkage_moments,     \
    }
#define EXPAND_AND_DEFINE(isa) DEFINE_KERNELS(isa)

EXPAND_AND_DEFINE(GB_ISA);
