#include "climb.h"

#include <math.h>

#include "../families/likelihood.h"

enum { MOST_STEPS = 8 }; /* the callers climb again in their next iteration */
/* Wide enough that rounding in a sum over a million rows does not show in the curvature. */
static const double DIFFERENCE = 0.01;
static const double LONGEST_STEP = 2, SHORTEST_STEP = 1e-7;
static const double LEAST_CURVATURE = 0.25; /* that of a Half-Cauchy prior alone */

typedef struct {
    gb_objective *f;
    void *data;
    int n;
    double x[GB_MOST_CLIMBED], value;
} position;

static double value_after(const position *at, const double *step)
{
    double x[GB_MOST_CLIMBED];
    for (int i = 0; i < at->n; i++)
        if (!(fabs(x[i] = at->x[i] + step[i]) < GB_FARTHEST_PARAMETER + DIFFERENCE))
            return -INFINITY;
    return at->f(x, at->data);
}

/* The gradient and the negated Hessian, by differences. */
static void differentiate(const position *at, double *gradient, double *curvature)
{
    const double h = DIFFERENCE;
    double rises[GB_MOST_CLIMBED], step[GB_MOST_CLIMBED] = {0};
    for (int i = 0; i < at->n; i++) {
        step[i] = -h;
        const double fall = at->value - value_after(at, step);
        step[i] = h;
        rises[i] = value_after(at, step) - at->value;
        gradient[i] = (rises[i] + fall) / (2 * h);
        curvature[i * at->n + i] = (fall - rises[i]) / (h * h);
        for (int k = 0; k < i; k++) {
            step[k] = h;
            curvature[i * at->n + k] = curvature[k * at->n + i] =
                (rises[i] + rises[k] + at->value - value_after(at, step)) / (h * h);
            step[k] = 0;
        }
        step[i] = 0;
    }
}

/* Newton's step along each axis of the curvature, cut short where that is flat or convex. */
static bool aim(const position *at, double *step, gb_estimate *estimates)
{
    const int n = at->n;
    double gradient[GB_MOST_CLIMBED], curvatures[GB_MOST_CLIMBED];
    double axes[GB_MOST_CLIMBED * GB_MOST_CLIMBED];
    differentiate(at, gradient, axes);
    if (!isfinite(gb_kernel->sum(n * n, axes)) || !gb_kernel->eigen(n, axes, curvatures))
        return false;
    for (int i = 0; i < n; i++) {
        double variance = step[i] = 0;
        for (int k = 0; k < n; k++) {
            const double slope = gb_kernel->dot(n, axes + k * n, gradient), load = axes[k * n + i];
            step[i] += load * slope / fmax(curvatures[k], fabs(slope) / LONGEST_STEP + 1e-12);
            variance += load * load / fmax(curvatures[k], LEAST_CURVATURE);
        }
        estimates[i].sd = sqrt(variance);
    }
    return true;
}

/* Take the step, quartered until it goes no lower. Returns its length, or 0 if none did. */
static double advance(position *at, double *step)
{
    for (double length; (length = sqrt(gb_kernel->dot(at->n, step, step))) > SHORTEST_STEP;) {
        const double next = value_after(at, step);
        for (int i = 0; i < at->n; i++)
            if (next >= at->value)
                at->x[i] += step[i];
            else
                step[i] /= 4;
        if (next >= at->value) {
            at->value = next;
            return length;
        }
    }
    return 0;
}

void gb_climb(gb_objective *f, void *data, int n, gb_estimate *estimates)
{
    position at = {.f = f, .data = data, .n = n};
    for (int i = 0; i < n; i++)
        at.x[i] = estimates[i].mode;
    at.value = f(at.x, data);
    double step[GB_MOST_CLIMBED];
    /* Newton's error is about the square of its step, so a short one is the last. */
    for (int count = 0; count < MOST_STEPS && aim(&at, step, estimates); count++)
        if (advance(&at, step) < 3 * DIFFERENCE)
            break;
    for (int i = 0; i < n; i++)
        estimates[i].mode = at.x[i];
}
