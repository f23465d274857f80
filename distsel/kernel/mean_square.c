/* The nearest point to V of the set tr(Q N^-1) <= 1.
 *
 * Newton's method along the boundary solves N - V = mu G, where G = N^-1 Q N^-1 is the normal. It
 * starts from the last round's answer, so one step is usually enough. N and V are packed as in
 * methods/matrices.py; the other matrices are full.
 */
#include "kernel.h"

KERNEL(project_mean_square, MeanSquare,
    Size m;
    Size packed; /* m (m + 1) / 2 */
    const double *gram OF(m, m);
    const double *target OF(packed);
    double *point OF(packed);
    double *answer OF(packed);
    /* Room to work in. */
    double *squares OF(4, m, m);
    double *hessian OF(packed, packed);
    double *vectors OF(3, packed);
);

#define PACKED(i, j, a, m) for (Size i = 0, a = 0; i < m; i++) for (Size j = 0; j <= i; j++, a++)
static double scale(Size i, Size j) { return i == j ? 1 : sqrt(2); }

static double dot(Size n, const double *x, const double *y) {
    double sum = 0;
    for (Size k = 0; k < n; k++) sum += x[k] * y[k];
    return sum;
}

/* a b', which is a b where b is symmetric. */
static void multiply(Size m, const double *a, const double *b, double *product) {
    for (Size k = 0; k < m * m; k++) product[k] = dot(m, a + k / m * m, b + k % m * m);
}

static void unpack(Size m, const double *packed, double *full) {
    PACKED(i, j, a, m) full[i * m + j] = full[j * m + i] = packed[a] / scale(i, j);
}

/* In place, on the lower triangle. Returns 0 unless the matrix is positive definite. */
static int cholesky(Size n, double *a) {
    PACKED(i, j, unused, n) {
        double rest = a[i * n + j] - dot(j, a + i * n, a + j * n);
        if (i == j && !(rest > 0 && isfinite(rest))) return 0;
        a[i * n + j] = i == j ? sqrt(rest) : rest / a[j * n + j];
    }
    return 1;
}

static void solve(Size n, const double *factor, double *x) {
    for (Size i = 0; i < n; i++) x[i] = (x[i] - dot(i, factor + i * n, x)) / factor[i * n + i];
    for (Size i = n - 1; i >= 0; i--) {
        x[i] /= factor[i * n + i];
        for (Size j = 0; j < i; j++) x[j] -= factor[i * n + j] * x[i];
    }
}

/* tr(Q N^-1), leaving N^-1 in `inverse`; infinite unless N is positive definite. */
static double quality(const MeanSquare *s, const double *packed, double *inverse, double *spare) {
    Size m = s->m;
    unpack(m, packed, spare);
    if (!cholesky(m, spare)) return INFINITY;
    for (Size k = 0; k < m * m; k++) inverse[k] = k / m == k % m;
    for (Size i = 0; i < m; i++) solve(m, spare, inverse + i * m);
    return dot(m * m, s->gram, inverse);
}

/* Returns 0 if the arithmetic broke down, as it can when the prices run away. */
Size project_mean_square(const MeanSquare *s) {
    Size m = s->m, d = s->packed;
    double *c = s->squares, *g = c + m * m, *spare = g + m * m, *other = spare + m * m;
    double *hessian = s->hessian, *normal = s->vectors, *pull = normal + d, *lift = pull + d;
    if (quality(s, s->target, c, spare) <= 1) {
        for (Size a = 0; a < d; a++) s->answer[a] = s->target[a];
        return 1;
    }
    for (double length = INFINITY, steps = 0;; steps++) {
        double excess = quality(s, s->point, c, spare);
        if (!isfinite(excess)) return 0;
        for (Size a = 0; a < d; a++) s->answer[a] = s->point[a] *= excess; /* onto the boundary */
        /* The error left is the square of the last step, and vanishes as the iterates settle. */
        if (length < 0.02 || steps == 60) return 1;

        for (Size k = 0; k < m * m; k++) c[k] /= excess;
        multiply(m, c, s->gram, spare);
        multiply(m, spare, c, g);
        PACKED(i, j, a, m) {
            lift[a] = normal[a] = g[i * m + j] * scale(i, j);
            pull[a] = s->point[a] - s->target[a];
        }
        double mu = fmax(dot(d, pull, normal) / dot(d, normal, normal), 0);
        PACKED(i, j, a, m) PACKED(k, l, b, m) {
            double bend = c[i * m + k] * g[j * m + l] + c[i * m + l] * g[j * m + k] +
                          g[i * m + k] * c[j * m + l] + g[i * m + l] * c[j * m + k];
            hessian[a * d + b] = (a == b) + mu * bend * scale(i, j) * scale(k, l) / 2;
        }
        if (!cholesky(d, hessian)) return 0;
        solve(d, hessian, pull);
        solve(d, hessian, lift);
        double along = dot(d, normal, pull) / dot(d, normal, lift);
        for (Size a = 0; a < d; a++) pull[a] = along * lift[a] - pull[a];

        unpack(m, pull, other);
        multiply(m, c, other, spare);
        double square = 0; /* of the step's length relative to N; under 1 keeps N definite */
        for (Size k = 0; k < m * m; k++) square += spare[k] * spare[k % m * m + k / m];
        length = sqrt(fabs(square));
        for (Size a = 0; a < d; a++) s->point[a] += pull[a] / fmax(1, 2 * length);
    }
}
