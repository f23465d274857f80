"""A stock Contiki-NG node. Each comment names the setting in its source."""

CELLS = 32  # TSCH_SCHEDULE_CONF_MAX_LINKS
QUEUE = 8  # QUEUEBUF_CONF_NUM: the frames that it holds, for all its neighbours together
NEIGHBOURS = 16  # NBR_TABLE_CONF_MAX_NEIGHBORS
CHANNELS = 4  # in TSCH_CONF_DEFAULT_HOPPING_SEQUENCE
TRIES = 8  # one more than TSCH_CONF_MAC_MAX_FRAME_RETRIES
DEPTH = 32  # TSCH_CONF_MAX_JOIN_PRIORITY: it stays fewer time sources than this from the root
SLOT_MS, ACK_WAIT_MS = 10, 1  # TSCH_CONF_DEFAULT_TIMESLOT_TIMING: TimeslotLength and TxAckDelay

KEEP_ALIVE_SECONDS = 60  # TSCH_CONF_MAX_KEEPALIVE_TIMEOUT
LEAVE_SECONDS = 120  # TSCH_CONF_DESYNC_THRESHOLD
BEACON_SECONDS = 14  # the mean: each wait is 3/4 to all of TSCH_CONF_EB_PERIOD, which is 16
