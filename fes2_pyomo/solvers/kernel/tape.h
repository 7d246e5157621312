/* Runs the instructions of a CasADi function on several rows of inputs at once. The OP_ codes come from the build.
 *
 * Instructions come in runs of one operation, since choosing the operation costs more than doing it.
 * Each leaves its result in the slot of its own number. */

enum { LANES = 4, MAX_ARRAYS = 4 };

typedef struct { int op, first, stop; } Run;
typedef struct { int a, b, c; } Operands;
typedef struct { double lane[LANES]; } Slot;

typedef struct {
    const Run *runs, *varying, *end; /* those before `varying` depend on the parameters alone */
    const Operands *operands;
    const double *constants;
    Slot *work;
    double *in[MAX_ARRAYS], *out[MAX_ARRAYS];
    int in_stride[MAX_ARRAYS], out_stride[MAX_ARRAYS];
} Tape;

#define EACH(op, lanes, statement)                     \
    case op:                                           \
        for (int i = run->first; i < run->stop; i++) { \
            const Operands o = tape->operands[i];      \
            for (int l = 0; l < lanes; l++) statement; \
        }                                              \
        break;
#define ON(op, lanes, formula)                                      \
    case op:                                                        \
        for (int i = run->first, stop = run->stop; i < stop; i++) { \
            const Slot first = work[tape->operands[i].a];           \
            const Slot second = work[tape->operands[i].b];          \
            for (int l = 0; l < lanes; l++) {                       \
                const double x = first.lane[l], y = second.lane[l]; \
                work[i].lane[l] = formula;                          \
            }                                                       \
        }                                                           \
        break;
/* Arithmetic runs on every lane, which vectorises. Calls run only on the lanes in use. */
#define ARITHMETIC(op, formula) ON(op, LANES, formula)
#define CALL(op, formula) ON(op, used, formula)

static void run_lanes(const Tape *tape, const Run *run, const Run *end, long row, int used) {
    for (Slot *work = tape->work; run < end; run++) {
        switch (run->op) {
        EACH(OP_CONST, LANES, work[i].lane[l] = tape->constants[o.a])
        EACH(OP_INPUT, LANES, work[i].lane[l] = tape->in[o.a][(row + (l < used ? l : 0)) * tape->in_stride[o.a] + o.b])
        EACH(OP_OUTPUT, used, tape->out[o.b][(row + l) * tape->out_stride[o.b] + o.c] = work[o.a].lane[l])
        ARITHMETIC(OP_ADD, x + y)
        ARITHMETIC(OP_SUB, x - y)
        ARITHMETIC(OP_MUL, x * y)
        ARITHMETIC(OP_DIV, x / y)
        ARITHMETIC(OP_NEG, -x)
        ARITHMETIC(OP_SQ, x * x)
        ARITHMETIC(OP_TWICE, 2 * x)
        ARITHMETIC(OP_INV, 1 / x)
        ARITHMETIC(OP_FABS, fabs(x))
        ARITHMETIC(OP_SIGN, x > 0 ? 1 : x < 0 ? -1 : x)
        CALL(OP_SQRT, sqrt(x))
        CALL(OP_EXP, exp(x))
        CALL(OP_LOG, log(x))
        CALL(OP_POW, pow(x, y))
        CALL(OP_CONSTPOW, pow(x, y))
        CALL(OP_SINH, sinh(x))
        CALL(OP_COSH, cosh(x))
        CALL(OP_TANH, tanh(x))
        CALL(OP_ASINH, asinh(x))
        }
    }
}

/* Once for each set of parameters. It also clears the slots, whose idle lanes would otherwise hold slow denormals. */
void prepare(const Tape *tape) {
    memset(tape->work, 0, tape->end[-1].stop * sizeof(Slot));
    run_lanes(tape, tape->runs, tape->varying, 0, LANES);
}

void evaluate(const Tape *tape, long first_row, long rows) {
    for (long done = 0; done < rows; done += LANES)
        run_lanes(tape, tape->varying, tape->end, first_row + done, rows - done < LANES ? rows - done : LANES);
}
