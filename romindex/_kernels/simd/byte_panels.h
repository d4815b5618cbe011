/* A byte matrix times byte vectors, in exact integers: the dense head.
 *
 * The matrix lies in panels of 16 rows, an even number of them. A line of a panel holds four columns, row
 * after row, so each lane sums one row and nothing is summed across lanes. Products add up in 16 bits over
 * four lines. For that, a row's positive entries in columns 4 i + {0, 1} of each 16 sum to at most 128, and
 * so do its negative ones, and so do those in columns 4 i + {2, 3}.
 */
#ifndef ROM_BYTE_PANELS_H
#define ROM_BYTE_PANELS_H

#include "bytes.h"

typedef struct {
    const int8_t *panels;
    const int32_t *sums;    /* of each row */
    int64_t n_rows, stride; /* multiples of 32 and of 16 */
} rom_panels;

#define ROM_VECTORS 4        /* share one pass over the matrix */
#define ROM_PANEL_AHEAD 1024 /* bytes; scans push parts of the matrix out of the L2 cache */
#define EACH_VECTOR     \
    ROM_UNROLL_WHOLE(4) \
    for (int v = 0; v < n; v++)
#define EACH(i, count)  \
    ROM_UNROLL_WHOLE(4) \
    for (int i = 0; i < count; i++)

ROM_INLINE int32_t rom_four_bytes(const int8_t *bytes) {
    int32_t word;
    memcpy(&word, bytes, 4);
    return word;
}

/* rom_two_panels_LEVEL(n, panels, stride, vectors, dots): the products of 32 rows with n vectors, whose bytes
 * have had rom_lift_LEVEL added. */
ROM_INLINE void rom_two_panels_portable(int n, const int8_t *panels, int64_t stride, const int8_t *vectors,
                                        int32_t (*dots)[32]) {
    for (int v = 0; v < n; v++)
        for (int panel = 0; panel < 2; panel++) {
            int32_t sums[64] = {0};
            for (int64_t i = 0; i < stride; i += 4) {
                const int8_t *line = panels + 16 * (panel * stride + i);
                const int8_t *four = vectors + v * stride + i;
                for (int row = 0; row < 16; row++)
                    EACH (j, 4)
                        sums[4 * row + j] += line[4 * row + j] * four[j];
            }
            for (int row = 0; row < 16; row++)
                dots[v][16 * panel + row] =
                    sums[4 * row] + sums[4 * row + 1] + sums[4 * row + 2] + sums[4 * row + 3];
        }
}

#if defined(ROM_X86)
/* Fills two registers of each vector's dots from the lines at `lines` and `apart` bytes on. */
#define ROM_TWO_REGISTERS(mm, bits, lines, apart, place)                                                   \
    __m##bits##i sums[ROM_VECTORS][2];                                                                     \
    EACH_VECTOR sums[v][0] = sums[v][1] = mm##_setzero_si##bits();                                         \
    for (int64_t i = 0; i < stride; i += 16)                                                               \
        EACH_VECTOR EACH (side, 2) {                                                                       \
            __m##bits##i words = mm##_setzero_si##bits();                                                  \
            EACH (j, 4) {                                                                                  \
                const int8_t *line = (lines) + side * (apart) + 16 * i + 64 * j;                           \
                if (!v && (!side || (apart) >= 64)) __builtin_prefetch(line + ROM_PANEL_AHEAD);            \
                __m##bits##i four = mm##_set1_epi32(rom_four_bytes(vectors + v * stride + i + 4 * j));     \
                words = mm##_add_epi16(words,                                                              \
                                       mm##_maddubs_epi16(four, mm##_loadu_si##bits((const void *)line))); \
            }                                                                                              \
            sums[v][side] = mm##_add_epi32(sums[v][side], mm##_madd_epi16(words, mm##_set1_epi16(1)));     \
        }                                                                                                  \
    EACH_VECTOR EACH (side, 2)                                                                             \
        mm##_storeu_si##bits((void *)(dots[v] + (place) + side * bits / 32), sums[v][side])

ROM_INLINE ROM_AVX2 void rom_two_panels_avx2(int n, const int8_t *panels, int64_t stride,
                                             const int8_t *vectors, int32_t (*dots)[32]) {
    for (int row = 0; row < 32; row += 16) {
        ROM_TWO_REGISTERS(_mm256, 256, panels + row * stride, 32, row);
    }
}

ROM_INLINE ROM_AVX512 void rom_two_panels_avx512(int n, const int8_t *panels, int64_t stride,
                                                 const int8_t *vectors, int32_t (*dots)[32]) {
    ROM_TWO_REGISTERS(_mm512, 512, panels, 16 * stride, 0);
}
#undef ROM_TWO_REGISTERS
#elif defined(ROM_ARM)
ROM_INLINE ROM_DOTPROD void rom_two_panels_dotprod_of(int n, const int8_t *panels, int64_t stride,
                                                      const int8_t *vectors, int32_t (*dots)[32]) {
    for (int row = 0; row < 32; row += 16) {
        int32x4_t sums[ROM_VECTORS][4];
        EACH_VECTOR
            EACH (quarter, 4)
                sums[v][quarter] = vdupq_n_s32(0);
        for (int64_t i = 0; i < stride; i += 16) {
            int8x16_t columns[ROM_VECTORS];
            EACH_VECTOR
                columns[v] = vld1q_s8(vectors + v * stride + i);
            EACH (quarter, 4) {
                int8x16_t lines[4];
                EACH (j, 4)
                    lines[j] = vld1q_s8(panels + row * stride + 16 * i + 64 * j + 16 * quarter);
                EACH_VECTOR {
                    ROM_ADD_DOTS_BY(sums[v][quarter], lines[0], columns[v], 0);
                    ROM_ADD_DOTS_BY(sums[v][quarter], lines[1], columns[v], 1);
                    ROM_ADD_DOTS_BY(sums[v][quarter], lines[2], columns[v], 2);
                    ROM_ADD_DOTS_BY(sums[v][quarter], lines[3], columns[v], 3);
                }
            }
        }
        EACH_VECTOR
            EACH (quarter, 4)
                vst1q_s32(dots[v] + row + 4 * quarter, sums[v][quarter]);
    }
}

/* It cannot be inlined into plain NEON code, so it makes `n`, which is 1 or ROM_VECTORS, a constant again. */
static inline ROM_DOTPROD void rom_two_panels_dotprod(int n, const int8_t *panels, int64_t stride,
                                                      const int8_t *vectors, int32_t (*dots)[32]) {
    if (n == 1)
        rom_two_panels_dotprod_of(1, panels, stride, vectors, dots);
    else
        rom_two_panels_dotprod_of(ROM_VECTORS, panels, stride, vectors, dots);
}

ROM_INLINE void rom_two_panels_neon(int n, const int8_t *panels, int64_t stride, const int8_t *vectors,
                                    int32_t (*dots)[32]) {
    if (rom_has_dotprod) {
        rom_two_panels_dotprod(n, panels, stride, vectors, dots);
        return;
    }
    for (int row = 0; row < 32; row += 16) {
        int32x4_t sums[ROM_VECTORS][4];
        EACH_VECTOR
            EACH (quarter, 4)
                sums[v][quarter] = vdupq_n_s32(0);
        for (int64_t i = 0; i < stride; i += 16)
            EACH_VECTOR
                EACH (quarter, 4) {
                    int16x8_t low = vdupq_n_s16(0);
                    int16x8_t high = low;
                    EACH (j, 4) {
                        int8x16_t line = vld1q_s8(panels + row * stride + 16 * i + 64 * j + 16 * quarter);
                        int8x16_t four = vreinterpretq_s8_s32(
                            vdupq_n_s32(rom_four_bytes(vectors + v * stride + i + 4 * j)));
                        low = vmlal_s8(low, vget_low_s8(line), vget_low_s8(four));
                        high = vmlal_high_s8(high, line, four);
                    }
                    sums[v][quarter] =
                        vaddq_s32(sums[v][quarter], vpaddq_s32(vpaddlq_s16(low), vpaddlq_s16(high)));
                }
        EACH_VECTOR
            EACH (quarter, 4)
                vst1q_s32(dots[v] + row + 4 * quarter, sums[v][quarter]);
    }
}
#endif

#define ROM_JOB "byte_panels_job.h"
#include "each_level.h"
#undef EACH
#undef EACH_VECTOR

#define rom_apply_panels(level, ...) ROM_DISPATCH(level, rom_apply_panels, __VA_ARGS__)

#endif
