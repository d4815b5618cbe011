/* Checks the index's jobs at every level that this CPU has against the portable level.
 *
 *     cc -I romindex/_kernels -O2 -ffp-contract=off tests/native/check_index.c -lm
 *
 * A job runs twice on the same inputs: the portable level's results are recorded, and the other's must
 * match them. Integers match exactly. Floats match to TOLERANCE times the size of the terms summed, since
 * the portable level has no fused multiply-add. Where rounding would decide an integer, the inputs are
 * small whole numbers. Every array has its exact size, so that a sanitizer sees any step outside it. */
#include <stdio.h>
#include <stdlib.h>

#include "simd/bounds.h"
#include "simd/byte_panels.h"
#include "simd/bytes.h"
#include "simd/distance.h"
#include "simd/hamming_pairs.h"
#include "simd/matmul.h"
#include "simd/proposals.h"
#include "simd/picks.h"
#include "simd/rows.h"
#include "simd/swaps.h"
#include "simd/trellis.h"

#define TOLERANCE 2e-6
#define LENGTH(array) ((int)(sizeof(array) / sizeof *(array)))
#define NEW(type, count) ((type *)random_bytes((int64_t)sizeof(type) * (count)))
#define PADDED(n, unit) (((n) + (unit) - 1) / (unit) * (unit))

static int level;
static uint64_t state;
static double recorded[1 << 20];
static int64_t n_results, n_wrong;
static void *owned[1 << 10];
static int n_owned;

static void within(const char *what, double value, double margin) {
    if (n_results == LENGTH(recorded)) exit(2);
    double *expected = &recorded[n_results++];
    if (level == ROM_LEVEL_PORTABLE) *expected = value;
    if (!(value == *expected || fabs(value - *expected) <= margin) && !n_wrong++)
        printf("%s gives %.9g, not %.9g\n", what, value, *expected);
}

static void same(const char *what, double value) { within(what, value, 0); }
static void near(const char *what, double value, double size) { within(what, value, TOLERANCE * size); }

static void all_near(const char *what, const float *values, int64_t n, double size) {
    for (int64_t i = 0; i < n; i++)
        near(what, values[i], size);
}

static uint32_t draw(uint32_t limit) {
    /* Knuth's linear congruential generator, of which only the high bits are good. */
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(state >> 33) % limit;
}

/* Freed when the job ends. */
static void *random_bytes(int64_t count) {
    uint8_t *bytes = malloc((size_t)(count ? count : 1));
    if (!bytes || n_owned == LENGTH(owned)) exit(2);
    for (int64_t i = 0; i < count; i++)
        bytes[i] = (uint8_t)draw(256);
    return owned[n_owned++] = bytes;
}

static float fraction(void) { return (float)((draw(2000001) - 1e6) / 1000003); }

static float *fractions(int64_t count) {
    float *values = NEW(float, count);
    for (int64_t i = 0; i < count; i++)
        values[i] = fraction();
    return values;
}

static float *whole_numbers(int64_t count, uint32_t most) {
    float *values = NEW(float, count);
    for (int64_t i = 0; i < count; i++)
        values[i] = (float)draw(2 * most + 1) - (float)most;
    return values;
}

static uint32_t *places(int64_t count, int64_t limit) {
    uint32_t *values = NEW(uint32_t, count);
    for (int64_t i = 0; i < count; i++)
        values[i] = draw((uint32_t)limit);
    return values;
}

static rom_shortlist *new_list(int64_t want, rom_filter filter, const rom_growing *rows) {
    rom_shortlist *list = NEW(rom_shortlist, 1);
    list->scores = NEW(float, rom_shortlist_room(want, ROM_LITTLE_SPARE));
    list->slots = NEW(uint32_t, rom_shortlist_room(want, ROM_LITTLE_SPARE));
    rom_shortlist_start(list, want, ROM_LITTLE_SPARE, filter, rows);
    return list;
}

static rom_shortlist *plain_list(int64_t want) { return new_list(want, (rom_filter){NULL, 0}, NULL); }

static void finish(const char *what, rom_shortlist *list, double size) {
    rom_shortlist_close(level, list, list->want);
    rom_name_rows(list);
    same(what, (double)list->n);
    for (int64_t i = 0; i < list->n; i++)
        same(what, list->slots[i]);
    all_near(what, list->scores, list->n, size);
}

static void run_rows(int64_t width) {
    float *a = fractions(width);
    float *b = fractions(width);
    float *out = NEW(float, width);
    double *wide = NEW(double, width);
    double *origin = NEW(double, width);
    for (int64_t i = 0; i < width; i++) {
        wide[i] = a[i] / 3.0;
        origin[i] = b[i] / 7.0;
    }
    for (int form = 0; form < 6; form++) {
        const void *row = form & 1 ? (void *)wide : (void *)a;
        near("ingest", rom_ingest(level, row, form & 1, width, form & 4 ? origin : NULL, form & 2, out), 1);
        all_near("ingest", out, width, 1);
    }
    near("center", rom_center(level, a, 0.7f, b, 0.5f, width, out), width);
    all_near("center", out, width, 1);
    near("center far away", rom_center(level, a, 3e38f, b, 4, width, out), 1e24 * width);
    all_near("center far away", out, width, 0);
    near("dot", rom_dot(level, a, b, width), sqrt(width));
    rom_add_scaled(level, a, -0.3f, b, width, a);
    all_near("add_scaled", a, width, 1);

    uint32_t *words = NEW(uint32_t, PADDED(width, 32) / 32);
    rom_pack_signs(level, whole_numbers(width, 2), width, words);
    for (int64_t i = 0; i < width; i += 32)
        same("pack_signs", words[i / 32]);
}

static const char *random_codes(int format, int64_t n_rows, int64_t width, int64_t stride) {
    if (format == ROM_FLOAT32) return (const char *)fractions(n_rows * width);
    char *codes = NEW(char, n_rows *stride);
    for (int64_t i = 0; format >= ROM_INT8 && i < n_rows * PADDED(width, 16); i++) {
        int used = i % PADDED(width, 16) < width;
        if (format == ROM_INT8)
            codes[i] = used ? codes[i] : 0;
        else
            ((uint16_t *)codes)[i] =
                used ? (uint16_t)(draw(0x3c00) | draw(2) << 15) : 0; /* with subnormals */
    }
    return codes;
}

static void run_distance(int64_t width) {
    enum { N = 23, N_BASE = 9, N_ANCHORS = 3 };
    const int64_t padded = PADDED(width, 16);
    const int64_t strides[] = {padded / 2, padded / 2 + 8 * (width >= ROM_NUDGED), padded, 2 * padded,
                               4 * width};
    const float largest[] = {120, 130, 128, 1, 1};
    for (int format = ROM_INT4; format <= ROM_FLOAT32; format++) {
        float *scales = fractions(N);
        float *weights = fractions(padded);
        float *out = NEW(float, width);
        uint16_t *anchor_of = NEW(uint16_t, N);
        uint32_t *rows = places(2 * N, N);
        for (int i = 0; i < N; i++) {
            scales[i] /= largest[format];
            anchor_of[i] %= N_ANCHORS + 1;
        }
        scales[rows[0]] = 1e30f; /* too far for float32 */
        memset(weights + width, 0, 4 * (size_t)(padded - width));
        rom_store store = {.format = format,
                           .scaled = 1,
                           .n_rows = N,
                           .width = width,
                           .n_anchors = N_ANCHORS,
                           .codes = {NULL, NULL, N_BASE, strides[format]},
                           .scales = {(char *)scales, NULL, N, 4},
                           .anchor_of = {(char *)anchor_of, NULL, N, 2},
                           .inverse_unit = 0.5f};
        store.codes.base = random_codes(format, N_BASE, width, strides[format]);
        store.codes.tail = random_codes(format, N - N_BASE, width, strides[format]);
        store.anchors = fractions(N_ANCHORS * width);
        for (int weighted = 0; weighted < 2; weighted++) {
            rom_ruler ruler = {fractions(width), weighted ? weights : NULL, NULL, -1};
            double *scores = NEW(double, 2 * N);
            ruler.shift = NEW(float, padded);
            rom_score_rows(level, &store, &ruler, rows, 2 * N, scores);
            for (int i = 0; i < 2 * N; i++)
                near("score_rows", scores[i],
                     width * (weighted && rows[i] == rows[0] ? 1e30 * largest[format] : 1) + fabs(scores[i]));
        }
        for (int row = 0; row < N; row++) {
            format == ROM_TRELLIS ? rom_decode_residual(level, &store, row, out)
                                  : rom_decode(level, &store, row, out);
            all_near("decode", out, width, 1 + fabs(scales[row]) * largest[format]);
        }
    }
}

static void run_trellis(int64_t width) {
    rom_branches *branches = NEW(rom_branches, 1);
    uint8_t *nibbles = NEW(uint8_t, width + 1);
    nibbles[0] &= 15;
    rom_list_branches(branches);
    rom_find_path(level, branches, whole_numbers(width, 100), width, NEW(float, 16 * (width + 1)),
                  nibbles + 1);
    for (int64_t i = 1; i <= width; i++)
        same("find_path", nibbles[i]);
}

static void run_matmul(int64_t width) {
    for (int64_t n_rows = 1; n_rows < 20; n_rows += 3)
        for (int64_t n_panels = 1; n_panels < 8; n_panels += 3) {
            const int64_t panel_stride = 16 * (width + 1);
            const int64_t out_stride = 16 * n_panels + 5;
            float *rows = fractions(n_rows * (width + 3));
            float *panels = fractions(n_panels * panel_stride);
            float *out = fractions(n_rows * out_stride);
            rom_matmul(level, rows, n_rows, width + 3, panels, n_panels, panel_stride, width, out,
                       out_stride);
            all_near("matmul", out, n_rows * out_stride, 2 * sqrt(width));
        }
    float *dots = whole_numbers(PADDED(width, 16), 3);
    float *limits = whole_numbers(PADDED(width, 16), 3);
    uint32_t *found = NEW(uint32_t, width);
    dots[width / 2] = NAN;
    limits[width / 3] = INFINITY;
    int64_t count = rom_may_beat(level, dots, 1, limits, width, found);
    for (int64_t i = 0; i < count; i++)
        same("may_beat", found[i]);
}

static void run_shortlist(int64_t want) {
    enum { N = 3001, ROOM = PADDED(N, 16) };
    const uint32_t ranges[] = {0, 2, 100000};
    for (int form = 0; form < 12; form++) {
        rom_filter filter = {NEW(uint64_t, 40), form & 1 ? 40 : 0};
        rom_growing rows = {(char *)places(ROOM, N), NULL, ROOM / 16, 64};
        rom_shortlist *list = new_list(want, filter, form & 2 ? &rows : NULL);
        float *dots = whole_numbers(ROOM, ranges[form / 4]);
        float *add = whole_numbers(2 * ROOM, ranges[form / 4]);
        rom_offer_dots(level, list, dots, add, 32, N, 0);
        finish("offer_dots", list, 0);

        float *scores = whole_numbers(want + 16, ranges[form / 4]);
        int64_t *order = NEW(int64_t, want);
        float cut = rom_find_cut(level, scores, want, (want + 1) / 2, (want + 1) / 2 + form % 4);
        same("find_cut", cut);
        rom_order(level, scores, want, order);
        for (int64_t i = 0; i < want; i++)
            same("order", (double)order[i]);
    }
}

static void run_hamming(int64_t n_words) {
    enum { N = 37, N_BLOCKS = 3 };
    uint32_t *words = NEW(uint32_t, n_words);
    for (int extra = 0; extra < 3; extra++) {
        const int64_t stride = 16 * (n_words + extra);
        uint32_t *blocks = NEW(uint32_t, N_BLOCKS *stride);
        for (int64_t j = 0; j < n_words; j++) {
            blocks[16 * j + 3] = ~words[j];
            blocks[16 * j + 12] = words[j];
        }
        for (int block = 0; block < N_BLOCKS; block++)
            memcpy(blocks + block * stride + 16 * n_words, fractions(32), 64 * (size_t)extra);
        for (int cached = 0; extra && cached < 2; cached++) {
            rom_sign_query query = {words, n_words, (float)(M_PI / 64 / n_words), 0.8f, extra - 1};
            rom_shortlist *list = plain_list(N);
            rom_scan_signs(level, blocks, N, 160, cached, &query, list);
            finish("scan_signs", list, 2);
        }
        if (extra) continue;
        int32_t *counts = NEW(int32_t, N);
        rom_hamming(level, blocks, N, words, n_words, counts);
        for (int i = 0; i < N; i++)
            same("hamming", counts[i]);
    }
}

/* Levels that have no scan in pairs stand for what it must give. */
static void run_pairs(int64_t n_words) {
    enum { N_QUERIES = 7 };
    for (int form = 0; form < 4; form++) {
        const int is_ip = form & 1;
        const int64_t n_rows = form & 2 ? ROM_PAIR_TILE : 37;
        const int64_t stride = 16 * (n_words + 1 + is_ip);
        uint32_t *blocks = NEW(uint32_t, PADDED(n_rows, 16) / 16 * stride);
        for (int64_t row = 0; row < PADDED(n_rows, 16); row++)
            for (int i = 0; i <= is_ip; i++)
                ((float *)blocks)[row / 16 * stride + 16 * (n_words + i) + row % 16] = 2 + fraction();
        rom_sign_query queries[N_QUERIES];
        rom_shortlist *lists[N_QUERIES];
        for (int q = 0; q < N_QUERIES; q++) {
            queries[q] =
                (rom_sign_query){NEW(uint32_t, n_words), n_words, (float)(M_PI / 64 / n_words), 2, is_ip};
            lists[q] = plain_list(n_rows);
            for (int64_t j = 0; j < n_words; j++)
                blocks[16 * j + q] = ~queries[q].words[j];
        }
        if (rom_pairs_pay(level, N_QUERIES, n_words)) {
            uint8_t *tables = malloc((size_t)(PADDED(N_QUERIES, 2) * 8 * rom_count_nibbles(n_words)));
            char *scratch = malloc((size_t)(ROM_PAIR_TILE * rom_count_nibbles(n_words) + 32));
            rom_make_pair_tables(queries, N_QUERIES, tables);
            rom_scan_sign_pairs(blocks, n_rows, 160, queries, lists, N_QUERIES, tables,
                                scratch + (-(uintptr_t)scratch & 31));
            free(tables);
            free(scratch);
        } else
            for (int q = 0; q < N_QUERIES; q++)
                rom_scan_signs(level, blocks, n_rows, 160, 1, &queries[q], lists[q]);
        for (int q = 0; q < N_QUERIES; q++)
            finish("scan_sign_pairs", lists[q], 25);
    }
}

/* The widest sum is 508, so the step is 4 and a quarter of the entries lie half way between two integers. */
static rom_tables *new_tables(int64_t code_bytes, int extreme) {
    float *query = whole_numbers(8 * code_bytes, 127);
    for (int64_t i = 0; i < (extreme ? 8 * code_bytes : 4); i++)
        query[8 * code_bytes - 1 - i] = 127;
    rom_tables *tables = NEW(rom_tables, 1);
    tables->entries = NEW(uint8_t, 32 * code_bytes);
    tables->code_bytes = code_bytes;
    rom_make_tables(level, query, tables);
    same("make_tables", tables->step);
    same("make_tables", tables->offset);
    for (int64_t i = 0; i < 32 * code_bytes; i++)
        same("make_tables", tables->entries[i]);
    return tables;
}

static void run_lookup(int64_t n_words) {
    enum { N_CELLS = 4, N_BLOCKS = 7 };
    const int64_t code_bytes = 4 * n_words;
    const int64_t block_bytes = 16 * code_bytes + 64;
    const uint32_t cells[N_CELLS] = {2, 0, 3, 1};
    const uint32_t starts[N_CELLS] = {0, 2, 3, 6};
    const uint32_t sizes[N_CELLS] = {17, 1, 47, 16};
    const float bases[N_CELLS] = {2, 0, 3, 1};
    char *blocks = NEW(char, (N_BLOCKS * block_bytes));
    for (int row = 0; row < 16 * N_BLOCKS; row++) {
        uint32_t word = rom_round_half((float)draw(100)) | rom_round_half(draw(2) ? -1.0f : 0.5f) >> 16;
        memcpy(blocks + row / 16 * block_bytes + 16 * code_bytes + row % 16 * 4, &word, 4);
    }
    for (int64_t j = 0; j < code_bytes; j++)
        blocks[16 * j] = (char)255; /* the largest sum there is */
    const rom_growing items = {blocks, blocks + 3 * block_bytes, 3, block_bytes};
    const rom_opening openings[2] = {{0, 70, 1, 3, 1, -INFINITY}, {5, 20, 4, 2, 0, 9}};
    rom_picks picks = {NEW(uint32_t, N_BLOCKS + 32), NEW(float, N_BLOCKS + 32), 0};
    rom_picks summaries = {NEW(uint32_t, 2 + 32), NEW(float, 2 + 32), 0};
    uint32_t *owners = NEW(uint32_t, 2 + 32);
    float *scores = NEW(float, 16 * N_BLOCKS);
    rom_tables tables[N_BLOCKS];
    for (int q = 0; q < N_BLOCKS; q++) {
        tables[q] = *new_tables(code_bytes, q % 3 == 0);
        rom_shortlist *list = plain_list(q == 2 ? 3 : q < 4 ? 100 : 20); /* the last guess their cuts */
        rom_pick_cells(level, cells, bases, N_CELLS, starts, sizes, &picks);
        rom_scan_picks(level, &items, &picks, tables + q, scores, list, 2 + 4 * q);
        finish("scan_picks", list, 0);
        rom_open_cells(level, openings, 2, &summaries, owners, &picks);
        rom_score_picks(level, &items, &summaries, tables + q, scores);
        rom_pick_blocks(level, openings, &summaries, owners, scores, 60, &picks);
        same("pick_blocks", (double)picks.n);
        for (int64_t i = 0; i < picks.n; i++)
            same("pick_blocks", picks.blocks[i]);
    }
    rom_mover movers[N_BLOCKS * N_BLOCKS];
    rom_find_movers(level, blocks, N_BLOCKS, tables, movers);
    for (int i = 0; i < N_BLOCKS * N_BLOCKS; i++)
        same("find_movers", 16 * (double)movers[i].gain + movers[i].lane);

    char *block = NEW(char, block_bytes);
    for (int lane = 0; lane < 16; lane++) {
        float *point = whole_numbers(8 * code_bytes, 3);
        float *centroid = lane == 5 ? point : whole_numbers(8 * code_bytes, 3);
        rom_encode_residual(level, point, centroid, code_bytes, 1.5f, lane & 1, block, lane);
    }
    for (int64_t i = 0; i < block_bytes; i++)
        same("encode_residual", block[i]);
}

static void run_bytes(int64_t width) {
    enum { N = 11 };
    const int64_t stride = PADDED(width, 32);
    int8_t *vector = NEW(int8_t, stride);
    int8_t *codes = NEW(int8_t, N *stride);
    int32_t *sums = NEW(int32_t, N);
    float *rounded = NEW(float, stride);
    float *halves = whole_numbers(width, 254);
    halves[width - 1] = -254;
    const float *inputs[] = {whole_numbers(width, 0), halves, fractions(width)};
    for (int form = 0; form < 3; form++) {
        same("to_bytes", rom_to_bytes(level, inputs[form], width, stride, vector, rounded));
        for (int64_t i = 0; i < stride; i++) {
            same("to_bytes", vector[i]);
            same("to_bytes", rounded[i]);
        }
    }
    for (int row = 0; row < N; row++) {
        sums[row] = 0;
        for (int64_t i = 0; i < stride; i++)
            sums[row] += codes[row * stride + i] = (int8_t)(row == 1   ? 63
                                                            : row == 2 ? -63
                                                                       : (int)draw(127) - 63);
    }
    rom_byte_matrix matrix = {codes, sums, stride};
    for (int form = 0; form < 3; form++) {
        if (form) memset(vector, form == 1 ? 127 : -128, (size_t)stride);
        for (int n = 1; n <= N; n++) {
            float *out = NEW(float, n);
            rom_byte_dots(level, &matrix, places(n, N), n, vector, 1, out);
            all_near("byte_dots", out, n, 0);
        }
    }
}

static void run_panels(int64_t width) {
    enum { N_ROWS = 64 };
    const int64_t stride = PADDED(width, 16);
    int8_t *panels = NEW(int8_t, N_ROWS *stride);
    int32_t *sums = NEW(int32_t, N_ROWS);
    for (int row = 0; row < N_ROWS; row++) {
        sums[row] = 0;
        for (int64_t i = 0; i < stride; i++) /* rows 1 and 2 reach the bound */
            sums[row] += panels[row / 16 * 16 * stride + i / 4 * 64 + row % 16 * 4 + i % 4] =
                (int8_t)(row == 1   ? 16
                         : row == 2 ? -16
                                    : (int)draw(33) - 16);
    }
    rom_panels matrix = {panels, sums, N_ROWS, stride};
    for (int n = 1; n <= 9; n += 4) {
        float *values = whole_numbers(n * width, 127);
        float *out = NEW(float, n *N_ROWS);
        for (int64_t i = 0; i < width; i++)
            values[i] = n == 5 ? -1 : 1;
        rom_apply_panels(level, &matrix, 0.5f, values, n, width, NEW(int8_t, ROM_VECTORS *stride), out);
        all_near("apply_panels", out, n * N_ROWS, 0);
    }
}

static void run_bounds(int64_t width) {
    enum { N_QUERIES = 35, ROOM = 64, N_POINTS = 6 };
    const int64_t stride = PADDED(width, 16);
#define ZEROS(type, count) memset(NEW(type, count), 0, sizeof(type) * (size_t)(count))
    const rom_rounded_queries rounded = {ZEROS(int8_t, ROOM *stride),
                                         ZEROS(int32_t, ROOM),
                                         ZEROS(float, ROOM),
                                         ZEROS(float, ROOM),
                                         ZEROS(float, ROOM),
                                         ROOM,
                                         stride};
#undef ZEROS
    float *queries = fractions(N_QUERIES * width);
    float *points = fractions(N_POINTS * width);
    float *lengths = NEW(float, N_POINTS);
    float *out = NEW(float, N_POINTS *ROOM);
    for (int64_t i = 0; i < width; i++) { /* these fill the 16-bit sums */
        queries[i] = points[i] = 1;
        queries[width + i] = points[width + i] = -1;
    }
    for (int q = 0; q < N_QUERIES; q++)
        rom_round_query(&rounded, q, queries + q * width, width);
    for (int r = 0; r < N_POINTS; r++)
        lengths[r] = sqrtf(rom_dot(level, points + r * width, points + r * width, width));
    rom_bound_dots(level, &rounded, points, lengths, N_POINTS, width,
                   NEW(int8_t, PADDED(N_POINTS, ROM_VECTORS) * stride), NEW(float, N_POINTS), out);
    for (int r = 0; r < N_POINTS; r++)
        for (int q = 0; q < N_QUERIES; q++) {
            near("bound_dots", out[r * ROOM + q], (double)width);
            if (out[r * ROOM + q] < rom_dot(level, points + r * width, queries + q * width, width) &&
                !n_wrong++)
                printf("bound_dots gives less than the product\n");
        }
}

static void run_proposals(int64_t n_points) {
    enum { N_CENTROIDS = 70, ROOM = 96, WIDTH = 32, WANT = 9 };
#define ZEROS(type, count) memset(NEW(type, count), 0, sizeof(type) * (size_t)(count))
    const rom_centroid_panels centroids = {{ZEROS(int8_t, ROOM *WIDTH), ZEROS(int32_t, ROOM),
                                            ZEROS(float, ROOM), NEW(float, ROOM), NEW(float, ROOM), ROOM,
                                            WIDTH},
                                           fractions(ROOM),
                                           NEW(int32_t, ROOM)};
#undef ZEROS
    for (int i = 0; i < ROOM; i++)
        if (i < N_CENTROIDS)
            rom_round_query(&centroids.rounded, i, fractions(WIDTH), WIDTH);
        else
            centroids.terms[i] = FLT_MAX;
    rom_seeker *seekers = NEW(rom_seeker, n_points);
    rom_seeker **visits = NEW(rom_seeker *, n_points);
    for (int64_t i = 0; i < n_points; i++) {
        float *point = whole_numbers(WIDTH, 127);
        point[0] = 127;
        (visits[i] = seekers + i)->bytes = NEW(int8_t, WIDTH);
        rom_start_seeker(level, visits[i], point, WIDTH);
    }
    /* With an odd number of points, the centroids are fewer than those wanted. */
    rom_offer_centroids(level, &centroids, n_points % 2 * 64, ROOM, visits, n_points,
                        NEW(int8_t, ROM_VECTORS *WIDTH));
    int32_t *cells = NEW(int32_t, WANT);
    for (int64_t i = 0; i < n_points; i++) {
        rom_take_proposals(level, visits[i], WANT, cells);
        for (int j = 0; j < WANT; j++)
            same("take_proposals", cells[j]);
    }
}

static const struct {
    const char *name;
    void (*run)(int64_t);
} jobs[] = {{"rows", run_rows},           {"distance", run_distance}, {"matmul", run_matmul},
            {"shortlist", run_shortlist}, {"hamming", run_hamming},   {"lookup", run_lookup},
            {"bytes", run_bytes},         {"panels", run_panels},     {"pairs", run_pairs},
            {"bounds", run_bounds},       {"trellis", run_trellis},   {"proposals", run_proposals}};

static int64_t count_results(int job, int64_t size, int at_level) {
    level = at_level;
    state = (uint64_t)size;
    n_results = 0;
    jobs[job].run(size);
    while (n_owned)
        free(owned[--n_owned]);
    return n_results;
}

int main(void) {
    const int64_t sizes[] = {1,  2,  3,  4,  7,  15,  16,  17,  31,  32, 33,
                             47, 48, 63, 64, 65, 100, 128, 129, 257, 300};
    int n_checks = 0;
    int n_failures = 0;
    int n_levels = 0;
    for (int other = ROM_LEVEL_NEON; other <= ROM_LEVEL_AVX512; other++) {
        if (!rom_has_level(other)) continue;
        n_levels++;
        for (int job = 0; job < LENGTH(jobs); job++)
            for (int i = 0; i < LENGTH(sizes); i++) {
                n_checks++;
                n_wrong = 0;
                int64_t n_expected = count_results(job, sizes[i], ROM_LEVEL_PORTABLE);
                if (count_results(job, sizes[i], other) == n_expected && !n_wrong) continue;
                n_failures++;
                printf("FAILED: %s, size %lld, level %d\n", jobs[job].name, (long long)sizes[i], other);
            }
    }
    printf("%d checks, %d failed; levels beside the portable one: %d\n", n_checks, n_failures, n_levels);
    return n_failures != 0;
}
