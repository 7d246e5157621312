/* Sparse LU with partial pivoting, a column at a time. Included once for each NUMBER, with NAME, TIMES and SIZE. */

typedef struct {
    const Pattern *pattern;
    int capacity, *upper, *lower; /* where each column of U, and then of L, starts in index and value */
    int *index, *pivot_row, *step_of_row, *touched, *seen_in;
    uint64_t *pending; /* the earlier steps that this column needs, as bits, so that they come out in order */
    NUMBER *value, *inverse_pivot, *column, *forward;
} NAME(Lu);

NAME(Lu) *NAME(lu_new)(const Pattern *pattern) {
    const int n = pattern->size;
    NAME(Lu) *lu = allocated(NULL, sizeof *lu);
    int *whole = allocated(NULL, (6 * n + 1) * sizeof *whole);
    NUMBER *numbers = allocated(NULL, 3 * n * sizeof *numbers);
    *lu = (NAME(Lu)){pattern, 0, whole, whole + n + 1, NULL, whole + 2 * n + 1, whole + 3 * n + 1, whole + 4 * n + 1,
                     whole + 5 * n + 1, allocated(NULL, (n / 64 + 1) * sizeof(uint64_t)), NULL, numbers, numbers + n,
                     numbers + 2 * n};
    return lu;
}

void NAME(lu_free)(NAME(Lu) *lu) {
    free(lu->upper), free(lu->index), free(lu->pending), free(lu->value), free(lu->inverse_pivot), free(lu);
}

#define TOUCH(row)                                                                                  \
    if (seen_in[row] != k) {                                                                        \
        seen_in[row] = k, touched[count++] = row, x[row] = 0;                                       \
        if (step_of_row[row] >= 0) pending[step_of_row[row] / 64] |= 1ull << step_of_row[row] % 64; \
    }

/* Returns 0 if the matrix is singular or not finite. */
int NAME(lu_factor)(NAME(Lu) *lu, const NUMBER *entries) {
    const Pattern *pattern = lu->pattern;
    const int n = pattern->size;
    int *seen_in = lu->seen_in, *touched = lu->touched, *step_of_row = lu->step_of_row, used = 0;
    uint64_t *pending = lu->pending;
    NUMBER *x = lu->column;
    memset(pending, 0, (n / 64 + 1) * sizeof *pending);
    for (int row = 0; row < n; row++) seen_in[row] = step_of_row[row] = -1;

    for (int k = 0; k < n; k++) {
        if (used + n > lu->capacity) {
            lu->capacity = 2 * (used + pattern->starts[n]);
            lu->index = allocated(lu->index, lu->capacity * sizeof *lu->index);
            lu->value = allocated(lu->value, lu->capacity * sizeof *lu->value);
        }
        int *index = lu->index, count = 0, pivot = -1;
        NUMBER *value = lu->value;
        for (int e = pattern->starts[k]; e < pattern->starts[k + 1]; e++) {
            const int row = pattern->rows[e];
            TOUCH(row)
            x[row] += entries[pattern->sources[e]];
        }
        lu->upper[k] = used;
        for (int word = 0; word <= k / 64; word++)
            while (pending[word]) {
                const int step = 64 * word + __builtin_ctzll(pending[word]);
                const NUMBER u = x[lu->pivot_row[step]];
                pending[word] &= pending[word] - 1;
                if (u == 0) continue;
                index[used] = step, value[used++] = u;
                for (int e = lu->lower[step], end = lu->upper[step + 1]; e < end; e++) {
                    const int row = index[e];
                    TOUCH(row)
                    x[row] -= TIMES(value[e], u);
                }
            }
        double largest = 0;
        for (int t = 0; t < count; t++)
            if (step_of_row[touched[t]] < 0 && SIZE(x[touched[t]]) > largest) largest = SIZE(x[pivot = touched[t]]);
        if (pivot < 0 || !isfinite(largest)) return 0;
        lu->pivot_row[k] = pivot, step_of_row[pivot] = k, lu->inverse_pivot[k] = 1 / x[pivot], lu->lower[k] = used;
        for (int t = 0; t < count; t++)
            if (step_of_row[touched[t]] < 0 && x[touched[t]] != 0)
                index[used] = touched[t], value[used++] = TIMES(x[touched[t]], lu->inverse_pivot[k]);
    }
    lu->upper[n] = used;
    return 1;
}

/* In place, for `count` right-hand sides that follow one another. */
void NAME(lu_solve)(const NAME(Lu) *lu, NUMBER *right, long count) {
    const int n = lu->pattern->size, *index = lu->index;
    const NUMBER *value = lu->value;
    for (NUMBER *z = lu->forward; count--; right += n) {
        for (int k = 0; k < n; k++) {
            const NUMBER known = z[k] = right[lu->pivot_row[k]];
            for (int e = lu->lower[k]; e < lu->upper[k + 1]; e++) right[index[e]] -= TIMES(value[e], known);
        }
        for (int k = n - 1; k >= 0; k--) {
            const NUMBER known = right[lu->pattern->columns[k]] = TIMES(z[k], lu->inverse_pivot[k]);
            for (int e = lu->upper[k]; e < lu->lower[k]; e++) z[index[e]] -= TIMES(value[e], known);
        }
    }
}

#undef TOUCH
#undef NUMBER
#undef NAME
#undef TIMES
#undef SIZE
