/* A plan at work, slot by slot, in the paper's model. See operation/packets.py. */
#include <stdint.h>

#include "kernel.h"

KERNEL(carry, Network,
    Size nodes;
    Size links;
    Size room; /* in a queue */
    Size windows;
    const Size *ends OF(windows); /* the slot at which each window ends */
    const double *measuring OF(nodes); /* the chance, in a slot */
    const Size *starts OF(nodes + 1); /* of each node's links */
    const double *reaching OF(links); /* T R, summed over the node's links up to this one */
    const Size *receivers OF(links); /* -1 for an access point */
    Size *clock OF(2); /* the slot, and the state of the random numbers */
    Size *packets OF(nodes, room, 2); /* rings of (source, slot of birth) */
    Size *queues OF(nodes, 2); /* the head, and the length */
    Size *flying OF(nodes, 3); /* room to work in */
    Size *delivered OF(windows, nodes); /* by source */
    Size *counts OF(nodes, 4); /* measured, dropped here, queued, and the delay of its own */
);

enum { MEASURED, DROPPED, QUEUED, DELAY };

/* SplitMix64. */
static double uniform(uint64_t *state) {
    uint64_t z = *state += 0x9E3779B97F4A7C15u;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
    z = (z ^ z >> 27) * 0x94D049BB133111EBu;
    return (int64_t)((z ^ z >> 31) >> 11) * 0x1p-53;
}

static void join(const Network *n, Size node, Size source, Size birth) {
    Size *queue = n->queues + 2 * node, place = queue[0] + queue[1];
    if (queue[1] == n->room) {
        n->counts[4 * node + DROPPED]++;
        return;
    }
    Size *packet = n->packets + 2 * (node * n->room + (place < n->room ? place : place - n->room));
    packet[0] = source, packet[1] = birth;
    queue[1]++;
}

/* Take off each queue the packet that crosses a link in this slot. Returns their number. */
static Size send(const Network *n, uint64_t *random) {
    Size count = 0;
    for (Size i = 0; i < n->nodes; i++) {
        Size *queue = n->queues + 2 * i, link = n->starts[i];
        n->counts[4 * i + QUEUED] += queue[1];
        if (!queue[1]) continue;
        for (double draw = uniform(random); link < n->starts[i + 1] && draw >= n->reaching[link];) link++;
        if (link == n->starts[i + 1]) continue;
        Size *packet = n->packets + 2 * (i * n->room + queue[0]), *flight = n->flying + 3 * count++;
        flight[0] = n->receivers[link], flight[1] = packet[0], flight[2] = packet[1];
        queue[0] = queue[0] + 1 < n->room ? queue[0] + 1 : 0;
        queue[1]--;
    }
    return count;
}

Size carry(const Network *n) {
    uint64_t random = (uint64_t)n->clock[1];
    Size slot = n->clock[0];
    for (Size window = 0; window < n->windows; window++) {
        for (; slot < n->ends[window]; slot++) {
            for (Size *flight = n->flying, *last = flight + 3 * send(n, &random); flight < last; flight += 3) {
                if (flight[0] >= 0) {
                    join(n, flight[0], flight[1], flight[2]);
                } else {
                    n->delivered[window * n->nodes + flight[1]]++;
                    n->counts[4 * flight[1] + DELAY] += slot - flight[2];
                }
            }
            for (Size i = 0; i < n->nodes; i++) {
                if (n->measuring[i] > 0 && uniform(&random) < n->measuring[i]) {
                    n->counts[4 * i + MEASURED]++;
                    join(n, i, i, slot);
                }
            }
        }
    }
    n->clock[0] = slot, n->clock[1] = (Size)random;
    return 0;
}
