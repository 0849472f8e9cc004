/* Both precisions of sums.h for one instruction SET, whose vectors have BYTES and whose functions need TARGET. */

#define REAL double
#define INTEGER int64_t
#include "sums.h"
#undef REAL
#undef INTEGER

#define REAL float
#define INTEGER int32_t
#include "sums.h"
#undef REAL
#undef INTEGER

#undef SET
#undef BYTES
#undef TARGET
