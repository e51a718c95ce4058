/* fsync and close: makes a file's writes durable, and reports their delayed errors. */
#pragma once

#include "cache/node/node.h"

/* fsync: syncs on the backing what was written there, and commits dirty data on the SSD. */
int file_sync(struct node *node);
/* At a writer's close: returns delayed write errors, the backing's or an early ack's. */
int file_report_errors(struct node *node);
