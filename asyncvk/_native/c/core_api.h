/* What Python asks of the core when it loads it. */
#pragma once
#include "export.h"

/* The CRC-32 of the `*_api.h` files that it was built from, or 0 if setup.py did not build it. */
EXPORT uint32_t avk_fingerprint(void);

/* Asks the processor, and names the instructions that the core will use, or gives "". */
EXPORT const char *avk_start(void);
