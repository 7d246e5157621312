/* The loops of solvers/element.py that run most often. Each structure here has its twin in bindings.py. */

#include <complex.h>
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "tape.h"

/* By columns, in the order of `columns`. `sources` says where each entry stands among those given. */
typedef struct { int size; const int *starts, *rows, *sources, *columns; } Pattern;

static void *allocated(void *old, size_t bytes) {
    void *fresh = realloc(old, bytes);
    if (!fresh) abort();
    return fresh;
}

/* C's own product checks for infinities, at several times the cost. */
static inline double complex product(double complex a, double complex b) {
    return __builtin_complex(creal(a) * creal(b) - cimag(a) * cimag(b), creal(a) * cimag(b) + cimag(a) * creal(b));
}

#define NUMBER double
#define NAME(name) name
#define TIMES(a, b) ((a) * (b))
#define SIZE(a) fabs(a)
#include "lu.h"

#define NUMBER double complex
#define NAME(name) complex_##name
#define TIMES(a, b) product(a, b)
#define SIZE(a) (fabs(creal(a)) + fabs(cimag(a)))
#include "lu.h"

enum { STAGES = 3, POINTS = 4 };

typedef struct {
    const Tape *residuals, *jacobians;
    Lu *real;
    complex_Lu *paired;
    double *points, *rates, *weights;
    double complex *scratch;
    const double (*slopes)[POINTS], (*at_probes)[POINTS], (*slopes_at_probes)[POINTS];
    const double complex *shifts, (*decouple)[STAGES], (*recouple)[2];
    double precision, least_contraction, contraction;
    int most_steps, factored;
} Element;

/* Each row of the result is a weighted sum of the four points. */
static void combine(const double (*weights)[POINTS], double factor, const double *points, int n, double *result) {
    for (int s = 0; s < STAGES; s++)
        for (int i = 0; i < n; i++) {
            double sum = 0;
            for (int p = 0; p < POINTS; p++) sum += weights[s][p] * points[p * n + i];
            result[s * n + i] = factor * sum;
        }
}

static inline double larger(double known, double other) { return other > known || isnan(other) ? other : known; }

void factor_decoupled(Element *e, double duration) {
    const int n = e->real->pattern->size, count = e->real->pattern->starts[n];
    combine(e->slopes, 1 / duration, e->points, n, e->rates);
    evaluate(e->jacobians, 1, 1);
    double *by_value = e->jacobians->out[0] + count, *by_rate = e->jacobians->out[1] + count;
    const double complex real_shift = e->shifts[0] / duration, complex_shift = e->shifts[1] / duration;
    for (int i = 0; i < count; i++) {
        e->scratch[i] = by_value[i] + complex_shift * by_rate[i];
        by_value[i] += creal(real_shift) * by_rate[i];
    }
    e->factored = lu_factor(e->real, by_value) && complex_lu_factor(e->paired, e->scratch);
}

int simplified_newton(Element *e, double duration) {
    const int n = e->real->pattern->size;
    double *misfit = e->residuals->out[0], *stages = e->points + n, previous = INFINITY;
    factor_decoupled(e, duration);
    e->contraction = 0;
    for (int count = 0; e->factored && count < e->most_steps; count++) {
        evaluate(e->residuals, 0, STAGES);
        for (int i = 0; i < n; i++) {
            double complex parts[2] = {0, 0};
            for (int part = 0; part < 2; part++)
                for (int s = 0; s < STAGES; s++) parts[part] += e->decouple[part][s] * misfit[s * n + i];
            misfit[i] = creal(parts[0]), e->scratch[i] = parts[1];
        }
        lu_solve(e->real, misfit, 1);
        complex_lu_solve(e->paired, e->scratch, 1);
        double size = 0;
        for (int s = 0; s < STAGES; s++)
            for (int i = 0; i < n; i++) {
                const double step = creal(e->recouple[s][0] * misfit[i] + product(e->recouple[s][1], e->scratch[i]));
                stages[s * n + i] -= step;
                size = larger(size, fabs(step * e->weights[i]));
            }
        const double contraction = size / previous;
        const double expected = count == 1 ? fmax(contraction, e->least_contraction) : contraction;
        e->contraction = fmax(contraction, e->contraction);
        if (size < e->precision || (count && size * expected < e->precision * (1 - expected))) return 1;
        if (!(contraction < 2) || (count > 1 && size * pow(contraction, e->most_steps - count) > e->precision)) break;
        previous = size;
        combine(e->slopes, 1 / duration, e->points, n, e->rates);
    }
    return 0;
}

double defect(Element *e, double duration) {
    const int n = e->real->pattern->size;
    double *misfit = e->residuals->out[0], *points = (double *)e->scratch, error = 0;
    if (!e->factored) return NAN;
    memcpy(points, e->points, POINTS * n * sizeof *points);
    combine(e->at_probes, 1, points, n, e->points + n);
    combine(e->slopes_at_probes, 1 / duration, points, n, e->rates);
    evaluate(e->residuals, 0, STAGES);
    lu_solve(e->real, misfit, STAGES);
    for (int s = 0; s < STAGES; s++)
        for (int i = 0; i < n; i++) error = larger(error, fabs(misfit[s * n + i] * e->weights[i]));
    return error;
}
