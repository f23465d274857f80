/* The loops that `proximal` runs in every round. The equations are in agreement.py and solver.py,
 * in methods/consensus/proximal. As there, a row reads only itself and its own edges. */
#include "kernel.h"

KERNEL(agree, Agreement,
    Size edges;
    Size width;
    Size steps; /* 1, or one for each column */
    const double *weight OF(1); /* of the anchor */
    const Flag *members OF(edges);
    const double *mine OF(edges, width);
    const double *theirs OF(edges, width);
    const double *step OF(edges, steps);
    const double *anchor OF(2, edges, width);
    double *state OF(2, edges, width); /* the targets, and then the prices */
);

/* One Peaceman-Rachford step, averaged with the anchor. An edge with no other end reflects. */
Size agree(const Agreement *a) {
    double weight = *a->weight;
    Size prices = a->edges * a->width;
    for (Size e = 0; e < a->edges; e++) {
        const double *theirs = a->members[e] ? a->theirs : a->mine;
        for (Size c = 0, k = e * a->width; c < a->width; c++, k++) {
            double target = a->mine[k] + theirs[k] - a->state[k], price = a->state[prices + k];
            if (a->mine[k] != theirs[k]) price += (a->mine[k] - theirs[k]) / a->step[a->steps > 1 ? k : e];
            a->state[k] = target + weight * (a->anchor[k] - target);
            a->state[prices + k] = price + weight * (a->anchor[prices + k] - price);
        }
    }
    return 0;
}

KERNEL(publish, Publication,
    Size edges;
    Size width;
    Size rows;
    const Size *sources OF(edges); /* each edge's row of `values` */
    const Flag *members OF(edges);
    const double *values OF(rows, width);
    double *mine OF(edges, width);
    double *records OF(edges, width);
    Size *speaking OF(edges);
);

/* Take the new copies, and list the member edges whose copy has changed. Returns their number. */
Size publish(const Publication *p) {
    Size count = 0;
    for (Size e = 0; e < p->edges; e++) {
        const double *value = p->values + p->sources[e] * p->width;
        double *mine = p->mine + e * p->width;
        int changed = 0;
        for (Size c = 0; c < p->width; c++) changed |= mine[c] != value[c], mine[c] = value[c];
        if (changed && p->members[e]) {
            for (Size c = 0; c < p->width; c++) p->records[count * p->width + c] = value[c];
            p->speaking[count++] = e;
        }
    }
    return count;
}

KERNEL(pose, LocalProblem,
    Size sensors;
    Size edges;
    Size width;
    Size utilities;
    const Size *starts OF(sensors + 1);
    const double *node_costs OF(sensors, 2);
    const double *link_costs OF(edges);
    const double *information OF(sensors, width);
    const double *node_targets OF(sensors, 2);
    const double *node_steps OF(sensors, 2);
    const double *link_targets OF(edges, 2);
    const double *link_prices OF(edges, 2);
    const double *link_steps OF(edges, 2);
    /* The agreement on the price of information. */
    const Flag *consensus OF(edges);
    const double *targets OF(edges, width);
    const double *prices OF(edges, width);
    const double *steps OF(edges, 1);
    /* Zero except at the leader and at sleepers. */
    const double *tie_centres OF(sensors, width);
    const double *tie_conductances OF(sensors);
    double *copies OF(sensors, width);
    double *conductances OF(sensors);
    /* The projection's own. */
    double *own_node_centres OF(sensors, 2);
    double *own_node_steps OF(sensors, 2);
    double *own_link_centres OF(edges, 2);
    double *own_link_steps OF(edges, 2);
);

/* Fold the costs, and the maximum over Y, into the projection's centres and steps. Leaves Z in
 * `copies` and c in `conductances`. */
Size pose(const LocalProblem *p) {
    for (Size i = 0; i < p->sensors; i++) {
        double *centre = p->copies + i * p->width, conductance = p->tie_conductances[i];
        for (Size c = 0; c < p->width; c++) centre[c] = conductance * p->tie_centres[i * p->width + c];
        for (Size e = p->starts[i]; e < p->starts[i + 1]; e++) {
            Size out = 2 * e, in = out + 1;
            double step = p->link_steps[out];
            double shrink = p->utilities ? 1 / (1 + 2 * step) : 1; /* for the cost T^2 */
            p->own_link_centres[out] = shrink * (p->link_targets[out] - step * (p->link_prices[out] + p->link_costs[e]));
            p->own_link_steps[out] = shrink * step;
            p->own_link_centres[in] = p->link_targets[in] - p->link_steps[in] * p->link_prices[in];
            p->own_link_steps[in] = p->link_steps[in];
            if (!p->consensus[e]) continue;
            double share = 1 / p->steps[e];
            conductance += share;
            for (Size c = 0, k = e * p->width; c < p->width; c++, k++) centre[c] += share * p->targets[k] - p->prices[k];
        }
        p->conductances[i] = conductance = conductance > 0 ? conductance : 1;

        double worth = 0, curvature = 0;
        for (Size c = 0; c < p->width; c++) {
            double entry = p->information[i * p->width + c];
            centre[c] /= conductance;
            worth += centre[c] * entry;
            curvature += entry * entry / conductance;
        }
        for (Size k = 2 * i; k < 2 * i + 2; k++, worth = curvature = 0) { /* the rate, then nu */
            p->own_node_steps[k] = 1 / (1 / p->node_steps[k] + curvature);
            p->own_node_centres[k] = p->own_node_steps[k] * (p->node_targets[k] / p->node_steps[k] - p->node_costs[k] + worth);
        }
    }
    return 0;
}

KERNEL(respond, Response,
    Size sensors;
    Size width;
    const double *own_nodes OF(sensors, 2);
    const double *information OF(sensors, width);
    const double *conductances OF(sensors);
    double *copies OF(sensors, width);
);

/* After the projection: Y = Z - r B / c. */
Size respond(const Response *p) {
    for (Size i = 0; i < p->sensors; i++) {
        double pull = p->own_nodes[2 * i] / p->conductances[i];
        for (Size k = i * p->width; k < (i + 1) * p->width; k++) p->copies[k] -= pull * p->information[k];
    }
    return 0;
}
