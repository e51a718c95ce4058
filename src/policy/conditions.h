/* The rules of Open CAS's class files, such as "extension:log|file_size:le:4096&done". */
#pragma once

#include "policy/class_format.h"

/* Parses the rule of one class, and adds it to the set. `path_bits` counts the bits of struct
 * class_verdict that the set's rules have used so far. */
int cas_rule_add(struct reading *reading, uint8_t partition, const char *text, unsigned *path_bits);
/* As in struct class_format. */
void cas_rule_free(void *argument);
unsigned cas_rules_classify(const struct classes *classes, const char *path, uint64_t size,
                            struct class_verdict *verdict, GString *why);
uint8_t cas_rules_classify_request(const struct classes *classes,
                                   const struct class_verdict *verdict,
                                   const struct class_request *request);
