/* Runs the instructions of a CasADi function on several rows of inputs at once. The OP_ codes come from the build. */

enum { LANES = 4, MOST_ARRAYS = 4 };

typedef struct { int op, target, a, b; } Instruction;
typedef struct { double lane[LANES]; } Slot;

typedef struct {
    const Instruction *code, *end;
    const double *constants;
    Slot *work;
    double *in[MOST_ARRAYS], *out[MOST_ARRAYS];
    int in_stride[MOST_ARRAYS], out_stride[MOST_ARRAYS];
} Tape;

/* Arithmetic runs on every lane, which vectorises. Calls run only on the lanes in use. */
#define ON(op, count, formula)                                  \
    case op: {                                                  \
        const Slot first = work[i->a], second = work[i->b];     \
        for (int l = 0; l < count; l++) {                       \
            const double x = first.lane[l], y = second.lane[l]; \
            work[i->target].lane[l] = formula;                  \
        }                                                       \
        break;                                                  \
    }
#define ARITHMETIC(op, formula) ON(op, LANES, formula)
#define CALL(op, formula) ON(op, used, formula)

static void run_lanes(const Tape *tape, long row, int used) {
    Slot *work = tape->work;
    for (const Instruction *i = tape->code, *end = tape->end; i < end; i++) {
        switch (i->op) {
        case OP_CONST:
            for (int l = 0; l < LANES; l++) work[i->target].lane[l] = tape->constants[i->a];
            break;
        case OP_INPUT: {
            const long stride = tape->in_stride[i->a];
            const double *from = tape->in[i->a] + row * stride + i->b;
            for (int l = 0; l < LANES; l++) work[i->target].lane[l] = from[l < used ? l * stride : 0];
            break;
        }
        case OP_OUTPUT: {
            const long stride = tape->out_stride[i->target];
            double *to = tape->out[i->target] + row * stride + i->b;
            for (int l = 0; l < used; l++) to[l * stride] = work[i->a].lane[l];
            break;
        }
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

void evaluate(const Tape *tape, long first_row, long rows) {
    for (long done = 0; done < rows; done += LANES)
        run_lanes(tape, first_row + done, rows - done < LANES ? rows - done : LANES);
}
