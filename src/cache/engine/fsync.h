/* What fsync and close owe a program that has written to a file. */
#pragma once

#include "cache/node/node.h"

int file_sync(struct node *node);
/* At a writer's close: the errors that the backing has kept until now. */
int file_report_errors(struct node *node);
