// The kernels on four lanes, which the compiler maps to SSE2 or NEON.
#define LANES 4
#define TABLE hr_portable
#include "all.h"
