/* The sequential summation of one term X ⊗ Y ⊗ Z on a pruned set, for each precision and instruction set.
 *
 * This is a plain shared library, so building it needs no Python headers. plan.py makes the plan,
 * summation.py mirrors the declarations below, and sums.h has the arithmetic.
 */
#include <stdint.h>
#include <string.h>

/* Rows that share a list of columns, and vectors across a panel: 4 × 3 sums fill the 16 registers of AVX2. */
#define ROWS 4
#define VECTORS 3
/* The z′ that one pass over the input serves: a whole number of panels for every instruction set. */
#define SLAB 48
/* Groups of input that stay in the cache while the panels of a slab take turns on them. */
#define BATCH 64
/* The lanes of the widest vector. Rows of X are padded to a multiple of it. */
#define MOST_LANES 16

/* A sparse matrix whose rows come in groups. Group g has columns[starts[g]] up to columns[starts[g + 1]], and
 * numbers that go with it are [place in columns][ROWS]. */
typedef struct {
    int64_t groups;
    const int64_t *starts;
    const int32_t *columns;
} Pattern;

/* A position p is an entry of the vector, and ~p the same entry with a minus sign. Padding points at a spare entry. */
typedef struct {
    Pattern input;  /* rows (x, y), columns z: the vector */
    Pattern middle; /* rows x, columns y: a column here is a group of input */
    Pattern output; /* rows (y′, z′), columns x′: the result */
    const int32_t *input_positions, *output_positions;
    const int64_t *output_starts; /* the groups of output for each place in output_z */
    const int32_t *output_y;      /* [group of output][ROWS] */
    const int32_t *output_z;
    int64_t x_length, y_length, z_length; /* of a row of each factor */
} Plan;

static int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

/* An odd number of cache lines, so that the rows of an intermediate do not compete for the same cache sets. */
static int64_t stride_for(int64_t length) { return ((length + MOST_LANES - 1) / MOST_LANES | 1) * MOST_LANES; }

/* How many numbers add_term needs for its intermediates and panels. */
int64_t workspace_size(const Plan *plan) {
    int64_t intermediates = stride_for(plan->input.groups * ROWS) + stride_for(plan->x_length);
    return SLAB * (intermediates + plan->y_length + plan->z_length);
}

/* Products of the factors' smallest entries underflow in single precision, and many x86 processors take a hundred
 * cycles over each such number. The kernel has them flushed to zero, and then restores its caller's mode. */
#ifdef __x86_64__
#include <xmmintrin.h>
static unsigned flush_underflows(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
static void restore_underflows(unsigned mode) { _mm_setcsr(mode); }
#else
static unsigned flush_underflows(void) { return 0; }
static void restore_underflows(unsigned mode) { (void)mode; }
#endif

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (NAMED(Order)){__VA_ARGS__})
#endif
#define UNROLLED _Pragma("GCC unroll 4")
#define JOINED(name, set, real) name##_##set##_##real
#define EXPANDED(name, set, real) JOINED(name, set, real)
#define NAMED(name) EXPANDED(name, SET, REAL)

#define SET portable
#define BYTES 16
#define TARGET
#include "precisions.h"

#ifdef __x86_64__
#define SET avx2
#define BYTES 32
#define TARGET __attribute__((target("avx2,fma")))
#include "precisions.h"

#define SET avx512
#define BYTES 64
#define TARGET __attribute__((target("avx512f,avx2,fma")))
#include "precisions.h"
#endif

/* For tests: the lanes and panels of AVX-512, in instructions that any processor has. */
#ifdef WIDE_VECTORS
#define SET wide
#define BYTES 64
#define TARGET
#include "precisions.h"
#define EVERYWHERE "portable wide"
#else
#define EVERYWHERE "portable"
#endif

/* The instruction sets that this processor runs, the best first. */
const char *instruction_sets(void) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return __builtin_cpu_supports("avx512f") ? "avx512 avx2 " EVERYWHERE : "avx2 " EVERYWHERE;
#endif
    return EVERYWHERE;
}

/* setup.py's checksum of the sources, by which a library that was built from older ones is refused. */
uint32_t source_checksum(void) { return SOURCE_CHECKSUM; }
