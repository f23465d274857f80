/* The loops that `proximal` runs in every round. The equations and their symbols are in
 * agreement.py and local_step.py, in methods/consensus/proximal. A row reads only itself and its own edges. */
#include "kernel.h"

KERNEL(agree, Agreement,
    Size edges;
    Size width;
    Size steps; /* 1, or one for each column */
    const double *weight OF(1); /* of the anchor */
    const Flag *members OF(edges);
    const double *mine OF(edges, width);
    const double *theirs OF(edges, width);
    const double *t OF(edges, steps);
    const double *anchor OF(2, edges, width);
    double *state OF(2, edges, width); /* g, and then u */
);

/* One Peaceman-Rachford step, averaged with the anchor. An edge with no other end reflects. */
Size agree(const Agreement *a) {
    double weight = *a->weight;
    Size size = a->edges * a->width;
    for (Size e = 0; e < a->edges; e++) {
        const double *theirs = a->members[e] ? a->theirs : a->mine;
        for (Size c = 0, k = e * a->width; c < a->width; c++, k++) {
            double g = a->mine[k] + theirs[k] - a->state[k], u = a->state[size + k];
            if (a->mine[k] != theirs[k]) u += (a->mine[k] - theirs[k]) / a->t[a->steps > 1 ? k : e];
            a->state[k] = g + weight * (a->anchor[k] - g);
            a->state[size + k] = u + weight * (a->anchor[size + k] - u);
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

KERNEL(eliminate_y, LocalProblem,
    Size sensors;
    Size edges;
    Size width;
    Size selects_links;
    const Size *starts OF(sensors + 1);
    const double *node_costs OF(sensors, 2);
    const double *sending_costs OF(edges);
    const double *receiving_costs OF(edges);
    const double *B OF(sensors, width);
    const double *node_g OF(sensors, 2);
    const double *node_t OF(sensors, 2);
    const double *link_g OF(edges, 2);
    const double *link_u OF(edges, 2);
    const double *link_t OF(edges, 2);
    const Flag *peers OF(edges);
    const double *peer_g OF(edges, width);
    const double *peer_u OF(edges, width);
    const double *peer_t OF(edges, 1);
    const double *extra_z OF(sensors, width);
    const double *extra_t OF(sensors);
    double *Y OF(sensors, width);
    double *c OF(sensors);
    /* The projection's own. */
    double *node_centres OF(sensors, 2);
    double *node_steps OF(sensors, 2);
    double *link_centres OF(edges, 2);
    double *link_steps OF(edges, 2);
);

/* Fold the costs, and the maximum over Y, into the projection's centres and steps. Leaves Z in Y. */
Size eliminate_y(const LocalProblem *p) {
    for (Size i = 0; i < p->sensors; i++) {
        double *Z = p->Y + i * p->width, c = 1 / p->extra_t[i];
        for (Size j = 0; j < p->width; j++) Z[j] = c * p->extra_z[i * p->width + j];
        for (Size e = p->starts[i]; e < p->starts[i + 1]; e++) {
            Size out = 2 * e, in = out + 1;
            double t = p->link_t[out];
            double shrink = p->selects_links ? 1 / (1 + 2 * t) : 1; /* for the cost T^2 */
            p->link_centres[out] = shrink * (p->link_g[out] - t * (p->link_u[out] + p->sending_costs[e]));
            p->link_steps[out] = shrink * t;
            p->link_centres[in] = p->link_g[in] - p->link_t[in] * (p->link_u[in] + p->receiving_costs[e]);
            p->link_steps[in] = p->link_t[in];
            if (!p->peers[e]) continue;
            double share = 1 / p->peer_t[e];
            c += share;
            for (Size j = 0, k = e * p->width; j < p->width; j++, k++) Z[j] += share * p->peer_g[k] - p->peer_u[k];
        }
        p->c[i] = c = c > 0 ? c : 1;

        double worth = 0, curvature = 0; /* <Z, B> and |B|^2 / c */
        for (Size j = 0; j < p->width; j++) {
            double entry = p->B[i * p->width + j];
            Z[j] /= c;
            worth += Z[j] * entry;
            curvature += entry * entry / c;
        }
        for (Size k = 2 * i; k < 2 * i + 2; k++, worth = curvature = 0) { /* the rate, then nu */
            p->node_steps[k] = 1 / (1 / p->node_t[k] + curvature);
            p->node_centres[k] = p->node_steps[k] * (p->node_g[k] / p->node_t[k] - p->node_costs[k] + worth);
        }
    }
    return 0;
}

KERNEL(recover_y, Solution,
    Size sensors;
    Size width;
    const double *nodes OF(sensors, 2);
    const double *B OF(sensors, width);
    const double *c OF(sensors);
    double *Y OF(sensors, width);
);

/* After the projection: Y = Z - r B / c. */
Size recover_y(const Solution *p) {
    for (Size i = 0; i < p->sensors; i++) {
        double pull = p->nodes[2 * i] / p->c[i];
        for (Size k = i * p->width; k < (i + 1) * p->width; k++) p->Y[k] -= pull * p->B[k];
    }
    return 0;
}
