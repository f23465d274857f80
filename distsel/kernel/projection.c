/* A sensor's local step: the nearest point of its own constraint set.
 *
 * Each variable x has a centre v and a step t, and costs (x - v)^2 / (2 t). The set is
 *
 *     lowest <= r <= highest,   0 <= Tout, Tin <= cap,   sum Tout <= 1,
 *     rbar r + sum Rin Tin <= sum Rout Tout                                   (flow)
 *
 * where cap is r (Algorithm 1), a variable nu with r <= nu <= 1 (Algorithm 2), or 1 (link
 * selection, whose rate also costs -log r). Given prices on the flow and on the sum, every variable
 * is a clipped linear function, so the projection is three nested monotone roots: the flow price,
 * the sum price, and the cap. That is hundreds of tiny array operations in NumPy, hence this file.
 *
 * Sensors are solved one by one, and none reads another's row.
 */
#include "kernel.h"

enum { CAP_IS_RATE, CAP_IS_AWAKE, CAP_IS_ONE };

static const double RESIDUAL = 1e-13;     /* a constraint this close to equality is tight */
static const double HIGHEST_PRICE = 1e12; /* reached only where the set is empty */

/* Link arrays hold (out, in) pairs, and node arrays (rate, awake) pairs. */
KERNEL(project, Arguments,
    Size sensors;
    Size edges;
    Size shape;
    const Size *starts OF(sensors + 1);
    const double *precision OF(1); /* a price is found to this fraction of itself */
    const double *reliabilities OF(edges, 2);
    const double *max_rates OF(sensors);
    const double *lowest OF(sensors);
    const double *highest OF(sensors);
    const double *link_centres OF(edges, 2);
    const double *link_steps OF(edges, 2);
    const double *node_centres OF(sensors, 2);
    const double *node_steps OF(sensors, 2);
    double *prices OF(sensors, 2);
    double *links OF(edges, 2);
    double *nodes OF(sensors, 2);
);

typedef struct {
    Size shape, size;
    const double *reliabilities, *centres, *steps, *node_centres, *node_steps;
    double precision, max_rate, lowest, highest, flow_price, sum_price;
    double *links, *nodes;
} Sensor;

static double clip(double x, double low, double high) { return x < low ? low : x > high ? high : x; }

/* The cap that balances its own pull against that of the variables it holds down. The balance is
 * concave in the cap, so Newton's method from below ends on the root. */
static double balanced_cap(const Sensor *s, double centre, double step, double rate, double most) {
    double cap = centre > 0 ? centre : 0;
    while (cap < most) {
        double pull = centre / step, weight = 1 / step;
        if (rate > cap) {
            pull += rate / s->node_steps[0];
            weight += 1 / s->node_steps[0];
        }
        for (Size k = 0; k < s->size; k++) {
            if (s->links[k] > cap) {
                pull += s->links[k] / s->steps[k];
                weight += 1 / s->steps[k];
            }
        }
        if (!(pull / weight > cap)) return cap;
        cap = pull / weight;
    }
    return most;
}

/* Minimise at the given prices. Returns the slack of sum Tout <= 1. */
static double sum_slack(Sensor *s, double sum_price) {
    double price = s->flow_price, *links = s->links, largest = 0;
    s->sum_price = sum_price;
    for (Size k = 0; k < s->size; k += 2) {
        double out = s->centres[k] + s->steps[k] * (price * s->reliabilities[k] - sum_price);
        double in = s->centres[k + 1] - s->steps[k + 1] * price * s->reliabilities[k + 1];
        links[k] = out = out > 0 && s->reliabilities[k] > 0 ? out : 0;
        links[k + 1] = in = in > 0 && s->reliabilities[k + 1] > 0 ? in : 0;
        largest = out > largest ? out : largest;
        largest = in > largest ? in : largest;
    }

    double step = s->node_steps[0], rate = s->node_centres[0] - step * price * s->max_rate, cap = 1;
    if (s->shape == CAP_IS_RATE) {
        if (largest > rate) rate = balanced_cap(s, rate, step, 0, s->highest);
        rate = cap = clip(rate, s->lowest, s->highest);
    } else if (s->shape == CAP_IS_AWAKE) {
        cap = balanced_cap(s, s->node_centres[1], s->node_steps[1], rate, s->highest);
        cap = clip(cap, s->lowest, s->highest);
        rate = clip(rate, s->lowest, cap);
    } else {
        double root = sqrt(rate * rate + 4 * step); /* of r^2 - rate r - step, without cancelling */
        rate = clip(rate > 0 ? (rate + root) / 2 : 2 * step / (root - rate), s->lowest, s->highest);
    }
    s->nodes[0] = rate;
    s->nodes[1] = cap;

    double slack = 1;
    if (largest > 0) {
        for (Size k = 0; k < s->size; k++) links[k] = links[k] < cap ? links[k] : cap;
        for (Size k = 0; k < s->size; k += 2) slack -= links[k];
    }
    return slack;
}

/* Leave the sensor at the price >= 0 where a nondecreasing slack is zero, or at price 0 if the
 * slack is positive there. The search starts from the last round's price. */
static void settle(Sensor *s, double (*slack)(Sensor *, double), double guess) {
    double a = guess, fa = slack(s, a), b = a, fb = fa;
    for (double stride = 0.03 * guess + 1e-3; fa * fb > 0; stride *= 6) {
        if (fabs(fb) <= RESIDUAL || (fb > 0 && b == 0) || (fb < 0 && b > HIGHEST_PRICE)) return;
        a = b, fa = fb;
        b = fb < 0 ? b + stride : b > stride ? b - stride : 0;
        fb = slack(s, b);
    }
    /* Regula falsi, with the Anderson-Bjorck damping of the end that stays. A bisection every
     * fourth step bounds the work on flat pieces. */
    for (int k = 1; k < 300 && fabs(fb) > RESIDUAL && fabs(b - a) > s->precision * fabs(b); k++) {
        double c = k % 4 ? b - fb * (b - a) / (fb - fa) : (a + b) / 2, fc = slack(s, c);
        if (fc * fb < 0) a = b, fa = fb;
        else if (k % 4) fa *= fc / fb < 1 ? 1 - fc / fb : 0.5;
        b = c, fb = fc;
    }
}

static double flow_slack(Sensor *s, double flow_price) {
    s->flow_price = flow_price;
    settle(s, sum_slack, s->sum_price);
    double out = 0, in = s->max_rate * s->nodes[0];
    for (Size k = 0; k < s->size; k += 2) {
        out += s->reliabilities[k] * s->links[k];
        in += s->reliabilities[k + 1] * s->links[k + 1];
    }
    return out - in;
}

Size project(const Arguments *a) {
    for (Size i = 0; i < a->sensors; i++) {
        Size first = 2 * a->starts[i];
        Sensor s = {
            .shape = a->shape,
            .size = 2 * a->starts[i + 1] - first,
            .reliabilities = a->reliabilities + first,
            .centres = a->link_centres + first,
            .steps = a->link_steps + first,
            .node_centres = a->node_centres + 2 * i,
            .node_steps = a->node_steps + 2 * i,
            .precision = *a->precision,
            .max_rate = a->max_rates[i],
            .lowest = a->lowest[i],
            .highest = a->highest[i],
            .sum_price = a->prices[2 * i + 1],
            .links = a->links + first,
            .nodes = a->nodes + 2 * i,
        };
        settle(&s, flow_slack, a->prices[2 * i]);
        a->prices[2 * i] = s.flow_price;
        a->prices[2 * i + 1] = s.sum_price;
    }
    return 0;
}

/* One sensor's, for LocalSet in methods/blocks.py. x is (rate, awake, sending, receiving). */
KERNEL(proximal_step, OneSensor,
    Size size;
    Size edges;
    Size shape;
    const double *reliabilities OF(edges, 2);
    const double *max_rate OF(1);
    const double *rate_bounds OF(2);
    const double *cost OF(size);
    const double *centre OF(size);
    const double *step OF(size);
    double *x OF(size);
    double *prices OF(2);
    double *pairs OF(3, edges + 1, 2); /* room for the centres, the steps and the answer */
);

/* Where x[k] is among the node's pair and the links' pairs. */
static Size paired(const OneSensor *a, Size k) {
    return k < 2 ? k : k < 2 + a->edges ? 2 * k - 2 : 2 * (k - a->edges) - 1;
}

/* Returns 0 unless every number is finite, and every step above 0. */
Size proximal_step(const OneSensor *a) {
    double *centres = a->pairs, *steps = centres + a->size, *answer = steps + a->size;
    for (Size k = 0; k < a->size; k++) {
        double step = a->step[k], centre = a->centre[k] - step * a->cost[k];
        if (!(step > 0 && isfinite(step + a->centre[k] + a->cost[k]))) return 0;
        int squared = a->shape == CAP_IS_ONE && k >= 2 && k < 2 + a->edges; /* the cost has T^2 */
        double shrink = squared ? 1 + 2 * step : 1;
        centres[paired(a, k)] = centre / shrink, steps[paired(a, k)] = step / shrink;
    }
    Size starts[] = {0, a->edges};
    double precision = 4e-16;
    project(&(Arguments){
        .sensors = 1, .edges = a->edges, .shape = a->shape, .starts = starts, .precision = &precision,
        .reliabilities = a->reliabilities, .max_rates = a->max_rate,
        .lowest = a->rate_bounds, .highest = a->rate_bounds + 1,
        .node_centres = centres, .link_centres = centres + 2,
        .node_steps = steps, .link_steps = steps + 2,
        .nodes = answer, .links = answer + 2, .prices = a->prices,
    });
    for (Size k = 0; k < a->size; k++) a->x[k] = answer[paired(a, k)];
    return 1;
}
