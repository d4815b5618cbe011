/* Sign codes as bytes of 1 and -1, and sums of those. Widths are multiples of 32. */
#ifndef ROM_SIGNS_H
#define ROM_SIGNS_H

#include "level.h"

/* Writes the signs of the code in one lane of a block, and returns their sum. */
static inline int32_t rom_unpack_signs(const uint8_t *block, int lane, int64_t code_bytes, int8_t *signs) {
    int32_t sum = 0;
    for (int64_t j = 0; j < code_bytes; j++) {
        /* Byte i keeps bit i alone; adding 127 then carries into its top bit. */
        const uint64_t ones = 0x0101010101010101u;
        const uint64_t bits = ((block[16 * j + lane] * ones & 0x8040201008040201u) + 127 * ones) >> 7 & ones;
        const uint64_t eight = ~(bits * 254);
        memcpy(signs + 8 * j, &eight, 8);
        sum += 2 * (int32_t)(bits * ones >> 56) - 8;
    }
    return sum;
}

#define ROM_JOB "signs_job.h"
#include "each_level.h"

#define rom_sum_signs(level, ...) ROM_DISPATCH(level, rom_sum_signs, __VA_ARGS__)

#endif
