/* Class files in INI: each section is a class, and the first class that matches wins. */
#pragma once

#include "policy/class_format.h"

extern const struct class_format INI_FORMAT;
