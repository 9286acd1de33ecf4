/* Which vector instructions the core uses. */
#pragma once
#include "export.h"

/* Asks the processor, and names the instructions or gives "". Call it once, before the rest. */
EXPORT const char *avk_choose_vectors(void);
