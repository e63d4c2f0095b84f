// Builds every kernel for vectors of LANES floats, and lists them in TABLE.
#include "kernels.h"
#include "vector.h"

#include "algebra.h"
#include "pointwise.h"
#include "norm.h"
#include "rows.h"
#include "recurrent.h"
#include "powers.h"
#include "attention.h"
#include "loss.h"
#include "update.h"

#define ENTRY(name, parameters, arguments) name,
const kernel_table TABLE = {KERNELS(ENTRY)};
