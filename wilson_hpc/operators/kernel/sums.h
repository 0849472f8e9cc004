/* The three sums in the precision REAL:
 *
 *     v[(x, y)][z]  →Z→  first[z′][(x, y)]  →Y→  second[y′][x]  →X→  w[(y′, z′)][x′]
 *
 * The z and y sums are one routine, a sparse matrix times a panel of the factor. Vectors run along the new index, in
 * which nothing is pruned, so wider vectors need no more padding. The x sum is dot products of whole rows.
 */

#define LANES (BYTES / (int)sizeof(REAL))
/* A whole number of groups. */
#define PANEL (VECTORS * LANES / ROWS * ROWS)
#define INLINE TARGET static inline __attribute__((always_inline))
/* Inlined, these loops would lose registers to their callers' variables. */
#define APART TARGET static __attribute__((noinline))
#define Vector NAMED(Vector)
#define Quad NAMED(Quad)

typedef REAL Vector __attribute__((vector_size(BYTES), aligned(sizeof(REAL)), may_alias));
typedef REAL Quad __attribute__((vector_size(4 * sizeof(REAL)), aligned(sizeof(REAL)), may_alias));
typedef INTEGER NAMED(Order) __attribute__((vector_size(sizeof(Quad))));

/* target[j][i] = rows[i][offset + j] for a 4 × 4 block. */
INLINE void NAMED(transpose)(const REAL *const rows[4], int64_t offset, REAL *target, int64_t stride) {
    Quad a = *(const Quad *)(rows[0] + offset), b = *(const Quad *)(rows[1] + offset);
    Quad c = *(const Quad *)(rows[2] + offset), d = *(const Quad *)(rows[3] + offset);
    Quad even_ab = SHUFFLE(a, b, 0, 4, 2, 6), odd_ab = SHUFFLE(a, b, 1, 5, 3, 7);
    Quad even_cd = SHUFFLE(c, d, 0, 4, 2, 6), odd_cd = SHUFFLE(c, d, 1, 5, 3, 7);
    *(Quad *)target = SHUFFLE(even_ab, even_cd, 0, 1, 4, 5);
    *(Quad *)(target + stride) = SHUFFLE(odd_ab, odd_cd, 0, 1, 4, 5);
    *(Quad *)(target + 2 * stride) = SHUFFLE(even_ab, even_cd, 2, 3, 6, 7);
    *(Quad *)(target + 3 * stride) = SHUFFLE(odd_ab, odd_cd, 2, 3, 6, 7);
}

/* panel[column][i] = factor[chosen[i]][column] for i < count ≤ PANEL. */
TARGET static void NAMED(pack)(const REAL *factor, int64_t length, const int32_t *chosen, int64_t count, REAL *panel) {
    for (int64_t lane = 0; lane < count; lane += 4) {
        const REAL *rows[4];
        for (int i = 0; i < 4; i++) rows[i] = factor + chosen[least(lane + i, count - 1)] * length;
        int64_t column = 0;
        for (; column + 4 <= length; column += 4) NAMED(transpose)(rows, column, panel + column * PANEL + lane, PANEL);
        for (; column < length; column++)
            for (int i = 0; i < 4; i++) panel[column * PANEL + lane + i] = rows[i][column];
    }
}

/* result[i][row] = Σ_column sparse[row][column] panel[column][i] for one group's rows and `vectors` vectors of i. */
INLINE void NAMED(tile)(const int32_t *columns, const REAL *values, int64_t count, const REAL *panel, int vectors,
                        REAL *result, int64_t stride) {
    Vector sums[ROWS][VECTORS] = {{{0}}};
    for (int64_t k = 0; k < count; k++, values += ROWS) {
        const Vector *factor = (const Vector *)(panel + (int64_t)columns[k] * PANEL);
        __builtin_prefetch(values + 256);
        UNROLLED for (int row = 0; row < ROWS; row++)
            UNROLLED for (int v = 0; v < vectors; v++) sums[row][v] += values[row] * factor[v];
    }
    REAL block[ROWS][VECTORS * LANES];
    UNROLLED for (int row = 0; row < ROWS; row++)
        UNROLLED for (int v = 0; v < vectors; v++) ((Vector *)block[row])[v] = sums[row][v];
    const REAL *const rows[ROWS] = {block[0], block[1], block[2], block[3]};
    for (int lane = 0; lane < vectors * LANES; lane += 4) {
        UNROLLED for (int i = 0; i < 4; i++) __builtin_prefetch(result + (lane + i) * stride + 128 / sizeof(REAL), 1);
        NAMED(transpose)(rows, lane, result + lane * stride, stride);
    }
}

/* The tiles of a run of groups, for the first `lanes` of a panel. */
APART void NAMED(times_panel)(const Pattern *pattern, const REAL *values, int64_t start, int64_t stop,
                              const REAL *panel, int64_t lanes, REAL *result, int64_t stride) {
    for (int64_t group = start; group < stop; group++) {
        int64_t place = pattern->starts[group], count = pattern->starts[group + 1] - place;
        const int32_t *columns = pattern->columns + place;
        const REAL *own = values + place * ROWS;
        REAL *target = result + group * ROWS;
        /* A constant number of vectors lets the compiler keep the sums in registers. */
        if (PANEL > 2 * LANES && lanes > 2 * LANES)
            NAMED(tile)(columns, own, count, panel, 3, target, stride);
        else if (lanes > LANES || LANES < ROWS)
            NAMED(tile)(columns, own, count, panel, 2, target, stride);
        else
            NAMED(tile)(columns, own, count, panel, 1, target, stride);
    }
}

/* Adds the dot products of a group's rows of `second` with `count` ≤ VECTORS rows of X to their positions. */
INLINE void NAMED(dot_products)(const REAL *second, int64_t stride, const REAL *x, int64_t length,
                                const int32_t *columns, int count, const int32_t *positions, double *result) {
    Vector sums[VECTORS][ROWS] = {{{0}}};
    for (int i = 0; i < count * ROWS; i++)
        __builtin_prefetch(result + (positions[i] < 0 ? ~positions[i] : positions[i]));
    for (int64_t k = 0; k < length; k += LANES) {
        Vector factor[VECTORS];
        UNROLLED for (int v = 0; v < count; v++) factor[v] = *(const Vector *)(x + columns[v] * length + k);
        UNROLLED for (int row = 0; row < ROWS; row++) {
            Vector own = *(const Vector *)(second + row * stride + k);
#if defined(__x86_64__) && BYTES < 64
            __asm__("" : "+x"(own)); /* Keeps it in a register, where the compiler would load it for each use. */
#endif
            UNROLLED for (int v = 0; v < count; v++) sums[v][row] += own * factor[v];
        }
    }
    Vector done[VECTORS * ROWS];
    UNROLLED for (int v = 0; v < count; v++)
        UNROLLED for (int row = 0; row < ROWS; row++) done[v * ROWS + row] = sums[v][row];
    for (int i = 0; i < count * ROWS; i++) {
        REAL total = 0;
        for (int lane = 0; lane < LANES; lane++) total += done[i][lane];
        if (positions[i] < 0)
            result[~positions[i]] -= total;
        else
            result[positions[i]] += total;
    }
}

APART void NAMED(sum_over_x)(const Plan *plan, const REAL *x, int64_t group, const REAL *second, int64_t stride,
                             double *result) {
    for (int64_t k = plan->output.starts[group], stop = plan->output.starts[group + 1]; k < stop; k += VECTORS) {
        const int32_t *columns = plan->output.columns + k;
        const int32_t *positions = plan->output_positions + k * ROWS;
        if (stop - k > 2)
            NAMED(dot_products)(second, stride, x, plan->x_length, columns, 3, positions, result);
        else if (stop - k > 1)
            NAMED(dot_products)(second, stride, x, plan->x_length, columns, 2, positions, result);
        else
            NAMED(dot_products)(second, stride, x, plan->x_length, columns, 1, positions, result);
    }
}

/* first[i][(x, y)] for the `count` ≤ SLAB values of z′ in `chosen`. */
TARGET static void NAMED(sum_over_z)(const Plan *plan, const REAL *z, const int32_t *chosen, int64_t count,
                                     const REAL *values, REAL *panels, REAL *first, int64_t stride) {
    for (int64_t lane = 0; lane < count; lane += PANEL)
        NAMED(pack)(z, plan->z_length, chosen + lane, least(PANEL, count - lane), panels + lane * plan->z_length);
    for (int64_t group = 0; group < plan->input.groups; group += BATCH)
        for (int64_t lane = 0; lane < count; lane += PANEL)
            NAMED(times_panel)(&plan->input, values, group, least(group + BATCH, plan->input.groups),
                               panels + lane * plan->z_length, count - lane, first + lane * stride, stride);
}

/* The y and x sums for one place in output_z, a panel of y′ at a time, so that `second` never leaves the cache. */
TARGET static void NAMED(sum_over_y_and_x)(const Plan *plan, const REAL *x, const REAL *y, int64_t place,
                                           const REAL *first, REAL *panel, REAL *second, double *result) {
    int64_t stride = stride_for(plan->x_length), stop = plan->output_starts[place + 1] * ROWS;
    for (int64_t row = plan->output_starts[place] * ROWS; row < stop; row += PANEL) {
        int64_t lanes = least(PANEL, stop - row);
        NAMED(pack)(y, plan->y_length, plan->output_y + row, lanes, panel);
        NAMED(times_panel)(&plan->middle, first, 0, plan->middle.groups, panel, lanes, second, stride);
        for (int64_t lane = 0; lane < lanes; lane += ROWS)
            NAMED(sum_over_x)(plan, x, (row + lane) / ROWS, second + lane * stride, stride, result);
    }
}

/* The vector in the order of plan->input, once for all terms. */
TARGET void NAMED(gather)(const Plan *plan, const double *vector, REAL *values) {
    for (int64_t k = 0; k < plan->input.starts[plan->input.groups] * ROWS; k++) {
        int32_t position = plan->input_positions[k];
        values[k] = (REAL)(position < 0 ? -vector[~position] : vector[position]);
    }
}

/* Adds the part of X ⊗ Y ⊗ Z · values that belongs to a run of places in output_z. The factors are [new, old]. */
TARGET void NAMED(add_term)(const Plan *plan, const REAL *x, const REAL *y, const REAL *z, int64_t start, int64_t stop,
                            const REAL *values, REAL *workspace, double *result) {
    int64_t stride = stride_for(plan->input.groups * ROWS);
    REAL *first = workspace, *second = first + SLAB * stride;
    REAL *y_panel = second + SLAB * stride_for(plan->x_length), *z_panels = y_panel + SLAB * plan->y_length;
    /* Lanes and columns that are only padding must still hold finite numbers. */
    memset(second, 0, (size_t)(workspace + workspace_size(plan) - second) * sizeof(REAL));
    unsigned mode = flush_underflows();
    for (; start < stop; start += SLAB) {
        int64_t count = least(SLAB, stop - start);
        NAMED(sum_over_z)(plan, z, plan->output_z + start, count, values, z_panels, first, stride);
        for (int64_t i = 0; i < count; i++)
            NAMED(sum_over_y_and_x)(plan, x, y, start + i, first + i * stride, y_panel, second, result);
    }
    restore_underflows(mode);
}

#undef LANES
#undef PANEL
#undef INLINE
#undef APART
#undef Vector
#undef Quad
