#include "approximate.h"

#include "gaussian.h"
#include "sites.h"

void gb_approximate(gb_context *context, const gb_model *model, gb_factors *factors,
                    double tolerance, int max_iterations, gb_approximation *result)
{
    gb_ascent ascent;
    gb_ascent_open(&ascent, context, model, factors, result);
    ascent.tolerance = tolerance;
    ascent.max_iterations = max_iterations;
    if (context->status)
        return;
    if (model->statistics.cross)
        gb_fit_statistics(&ascent);
    else
        gb_fit_sites(&ascent);
}
