/* The lowest scores of a scan, kept without a heap.
 *
 * Scores under the cut are appended to a buffer. When that fills, bisection finds a tighter cut and
 * the buffer is compressed. What remains at the end does not depend on the order of the scan: the
 * `want` lowest scores, ties going to the lower row. But rom_offer_blocks may move `want` to suit its first
 * blocks.
 */
#ifndef ROM_SHORTLIST_H
#define ROM_SHORTLIST_H

#include <float.h>
#include <math.h>

#include "growing.h"

/* A set bit hides a row. Rows past the last word are visible. */
typedef struct {
    const uint64_t *words;
    int64_t n_words;
} rom_filter;

typedef struct {
    float *scores;
    uint32_t *slots; /* both hold rom_shortlist_room items */
    int64_t n, want, limit;
    int64_t n_filtered; /* the leading items that the filter has passed */
    float floor, cut;   /* only scores from the one to the other are taken */
    uint32_t last_tie;  /* of the rows that score exactly the cut, none above this can be kept */
    rom_filter filter;
    const rom_growing *rows; /* the row in each slot, by blocks of 16; NULL where a slot is its row */
} rom_shortlist;

/* Three times `want` makes shrinking rare, and a `spare` of 64 keeps it rare for the shortest lists. A list
 * that has the cache to itself gains by more: one long shrink is quicker than several short ones. The last 32
 * places are for an offer of 16 past the limit, and 16 of padding. */
enum { ROM_LITTLE_SPARE = 64, ROM_MUCH_SPARE = 640 };

enum { ROM_CUT_STEPS = 4096 }; /* between the lowest score and the highest: 12 rounds of halving */
/* A guessed cut may keep half as many again as are wanted, and this many more. Twice that must stay under a
 * list's limit, or it could not make room. */
enum { ROM_GUESSED_SPARE = 8 };

ROM_INLINE int64_t rom_shortlist_room(int64_t want, int64_t spare) { return 3 * want + spare + 32; }

ROM_INLINE void rom_shortlist_start(rom_shortlist *list, int64_t want, int64_t spare, rom_filter filter,
                                    const rom_growing *rows) {
    list->n = list->n_filtered = 0;
    list->want = want;
    list->limit = rom_shortlist_room(want, spare) - 32;
    list->floor = -INFINITY;
    list->cut = FLT_MAX;
    list->last_tie = UINT32_MAX;
    list->filter = filter;
    list->rows = rows;
}

ROM_INLINE int rom_is_hidden(rom_filter filter, uint32_t row) {
    return row / 64 < filter.n_words && filter.words[row / 64] >> (row & 63) & 1;
}

ROM_INLINE uint32_t rom_row_in(const rom_shortlist *list, uint32_t slot) {
    return list->rows ? ((const uint32_t *)rom_item(list->rows, slot / 16))[slot & 15] : slot;
}

ROM_INLINE void rom_prefetch_names(const rom_shortlist *list) {
    for (int64_t i = 0; list->rows && i < list->n; i++)
        __builtin_prefetch(rom_item(list->rows, list->slots[i] / 16));
}

/* Puts rows in place of the slots. */
ROM_INLINE void rom_name_rows(rom_shortlist *list) {
    for (int64_t i = 0; list->rows && i < list->n; i++)
        list->slots[i] = rom_row_in(list, list->slots[i]);
    list->rows = NULL;
}

/* Moves the items that score exactly the cut to the end, in their order, and returns where they begin. */
static inline int64_t rom_put_ties_last(rom_shortlist *list) {
    int64_t first = list->n;
    for (int64_t i = list->n - 1; i >= 0; i--) {
        if (list->scores[i] < list->cut) continue;
        const uint32_t slot = list->slots[i];
        first--;
        list->scores[i] = list->scores[first];
        list->slots[i] = list->slots[first];
        list->slots[first] = slot;
    }
    return first;
}

/* Floats as integers in the same order, and back. */
ROM_INLINE int64_t rom_ordinal(float x) {
    int32_t bits;
    memcpy(&bits, &x, 4);
    return bits < 0 ? -(int64_t)(bits & INT32_MAX) : bits;
}

ROM_INLINE float rom_from_ordinal(int64_t ordinal) {
    uint32_t bits = ordinal < 0 ? (uint32_t)-ordinal | 0x80000000u : (uint32_t)ordinal;
    float x;
    memcpy(&x, &bits, 4);
    return x;
}

/* A byte of a score's rank among all floats. */
ROM_INLINE int rom_digit(float score, int digit) {
    return (int)((rom_ordinal(score) + ((int64_t)1 << 31)) >> 8 * digit & 255);
}

/* order[r] = the place of the r-th lowest score, by a stable radix sort. */
static void rom_sort_places(const float *scores, int64_t n, int64_t *order) {
    uint32_t *from = (uint32_t *)order; /* the two halves of `order` take turns */
    uint32_t *to = from + n;
    uint32_t counts[4][256] = {{0}};
    for (int64_t i = 0; i < n; i++) {
        from[i] = (uint32_t)i;
        for (int digit = 0; digit < 4; digit++)
            counts[digit][rom_digit(scores[i], digit)]++;
    }
    for (int digit = 0; digit < 4; digit++) { /* an even number of passes ends in the first half */
        uint32_t start = 0;
        for (int value = 0; value < 256; value++) {
            uint32_t count = counts[digit][value];
            counts[digit][value] = start;
            start += count;
        }
        for (int64_t i = 0; i < n; i++)
            to[counts[digit][rom_digit(scores[from[i]], digit)]++] = from[i];
        uint32_t *spare = from;
        from = to;
        to = spare;
    }
    for (int64_t i = n - 1; i >= 0; i--) { /* backwards, so that no place is overwritten before it is read */
        uint32_t place;
        memcpy(&place, from + i, 4);
        const int64_t wide = place;
        memcpy(order + i, &wide, 8);
    }
}

#define ROM_JOB "shortlist_job.h"
#include "each_level.h"

#define rom_shortlist_close(level, ...) ROM_DISPATCH(level, rom_shortlist_close, __VA_ARGS__)
#define rom_take_lowest(level, ...) ROM_DISPATCH(level, rom_take_lowest, __VA_ARGS__)
#define rom_offer_dots(level, ...) ROM_DISPATCH(level, rom_offer_dots, __VA_ARGS__)
#define rom_count_at_most(level, ...) ROM_DISPATCH(level, rom_count_at_most, __VA_ARGS__)
#define rom_lower_cut(level, ...) ROM_DISPATCH(level, rom_lower_cut, __VA_ARGS__)
#define rom_find_cut(level, ...) ROM_DISPATCH(level, rom_find_cut, __VA_ARGS__)
#define rom_order(level, ...) ROM_DISPATCH(level, rom_order, __VA_ARGS__)

#endif
