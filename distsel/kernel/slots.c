/* Reads the slots that a rank's neighbours have filled (engines/neighbours.py). */
#include <string.h>

#include "kernel.h"

KERNEL(sort_mail, Delivery,
    Size slots;
    Size bytes; /* in a slot: a flag for each topic, and then the records */
    Size topics;
    const Flag *incoming OF(slots, bytes);
    const Size *arriving OF(slots); /* each slot's edge */
    const Size *offsets OF(topics); /* of each topic's record in a slot */
    const Size *sizes OF(topics);
    Size *counts OF(topics);
    Size *edges OF(topics, slots);
    Flag *records OF(slots, bytes); /* a topic's are packed, from its offset times `slots` */
);

/* List each topic's edges and records. Returns how many records came in all. */
Size sort_mail(const Delivery *d) {
    Size total = 0;
    for (Size t = 0; t < d->topics; t++) {
        Size count = 0, size = d->sizes[t];
        Flag *packed = d->records + d->offsets[t] * d->slots;
        for (Size s = 0; s < d->slots; s++) {
            const Flag *slot = d->incoming + s * d->bytes;
            if (!slot[t]) continue;
            memcpy(packed + count * size, slot + d->offsets[t], size);
            d->edges[t * d->slots + count++] = d->arriving[s];
        }
        total += d->counts[t] = count;
    }
    return total;
}
