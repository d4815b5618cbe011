# What the index's C headers offer to Cython. Each header explains its own part.

from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t

cdef extern from "arena.h" nogil:
    ctypedef struct rom_arena:
        pass
    void rom_arena_open(rom_arena* arena)
    void* rom_arena_take(rom_arena* arena, size_t size)
    void rom_arena_close(rom_arena* arena)

cdef extern from "simd/growing.h" nogil:
    ctypedef struct rom_growing:
        const char* base
        const char* tail
        int64_t n_base, stride
    const char* rom_item(const rom_growing* column, int64_t i)
    void rom_prefetch(const void* start, int64_t size)

cdef extern from "simd/rows.h" nogil:
    double rom_ingest(int level, const void* row, bint is_double, int64_t width, const double* origin,
                      bint normalize, float* out)
    float rom_center(int level, const float* row, float gain, const float* center, float inverse_unit,
                     int64_t width, float* out)
    float rom_dot(int level, const float* a, const float* b, int64_t width)
    void rom_add_scaled(int level, const float* a, float factor, const float* b, int64_t width, float* out)
    void rom_pack_signs(int level, const float* values, int64_t n, uint32_t* words)

cdef extern from "simd/distance.h" nogil:
    enum:
        ROM_TRELLIS
        ROM_FLOAT32
    const int8_t[16] rom_int4_levels
    ctypedef struct rom_store:
        int format
        bint scaled
        int64_t n_rows, width, n_anchors
        rom_growing codes, scales, anchor_of
        const float* anchors
        const float* plain_anchors
        float inverse_unit
    ctypedef struct rom_ruler:
        const float* target
        const float* weights
        float* shift
        int64_t anchor
    int64_t rom_anchor_of(const rom_store* store, int64_t row)
    float rom_scale_of(const rom_store* store, int64_t row)
    void rom_touch_row(const rom_store* store, int64_t row)
    void rom_prefetch_row(const rom_store* store, int64_t row)
    void rom_score_rows(int level, const rom_store* store, rom_ruler* ruler, const uint32_t* rows, int64_t n,
                        double* scores)
    void rom_decode_residual(int level, const rom_store* store, int64_t row, float* out)
    void rom_decode(int level, const rom_store* store, int64_t row, float* out)

cdef extern from "simd/matmul.h" nogil:
    void rom_matmul(int level, const float* rows, int64_t n_rows, int64_t row_stride, const float* panels,
                    int64_t n_panels, int64_t panel_stride, int64_t width, float* out, int64_t out_stride)
    int64_t rom_may_beat(int level, const float* dots, float floor, const float* limits, int64_t n,
                         uint32_t* found)

cdef extern from "simd/shortlist.h" nogil:
    ctypedef struct rom_filter:
        const uint64_t* words
        int64_t n_words
    ctypedef struct rom_shortlist:
        float* scores
        uint32_t* slots
        int64_t n, want
        float floor, cut
        rom_filter filter
        const rom_growing* rows
    bint rom_is_hidden(rom_filter filter, uint32_t row)
    enum:
        ROM_LITTLE_SPARE
        ROM_MUCH_SPARE
    int64_t rom_shortlist_room(int64_t want, int64_t spare)
    void rom_shortlist_start(rom_shortlist* shortlist, int64_t want, int64_t spare, rom_filter filter,
                             const rom_growing* rows)
    void rom_prefetch_names(const rom_shortlist* shortlist)
    void rom_name_rows(rom_shortlist* shortlist)
    void rom_shortlist_close(int level, rom_shortlist* shortlist, int64_t most)
    int64_t rom_take_lowest(int level, rom_shortlist* shortlist, float cut, uint32_t* rows, float* scores)
    void rom_offer_dots(int level, rom_shortlist* shortlist, const float* dots, const float* add,
                        int64_t stride, int64_t n, uint32_t first)
    int64_t rom_count_at_most(int level, const float* scores, int64_t n, float cut)
    float rom_lower_cut(int level, const float* scores, int64_t n, int64_t want, int64_t most, float low,
                        float high, int64_t* count)
    float rom_find_cut(int level, float* scores, int64_t n, int64_t want, int64_t most)
    void rom_order(int level, float* scores, int64_t n, int64_t* order)

cdef extern from "simd/hamming.h" nogil:
    ctypedef struct rom_sign_query:
        const uint32_t* words
        int64_t n_words
        float half_angle, length
        bint is_ip
    void rom_scan_signs(int level, const uint32_t* blocks, int64_t n_rows, uint32_t first, bint cached,
                        const rom_sign_query* query, rom_shortlist* shortlist)
    void rom_hamming(int level, const uint32_t* blocks, int64_t n_rows, const uint32_t* words,
                     int64_t n_words, int32_t* out)

cdef extern from "simd/hamming_pairs.h" nogil:
    enum:
        ROM_PAIR_TILE
    bint rom_pairs_pay(int level, int64_t n_queries, int64_t n_words)
    int64_t rom_count_nibbles(int64_t n_words)
    void rom_make_pair_tables(const rom_sign_query* queries, int64_t n, uint8_t* tables)
    void rom_scan_sign_pairs(const uint32_t* blocks, int64_t n_rows, uint32_t first,
                             const rom_sign_query* queries, rom_shortlist** lists, int64_t n,
                             const uint8_t* tables, void* scratch)

cdef extern from "simd/lookup.h" nogil:
    ctypedef struct rom_tables:
        uint8_t* entries
        int64_t code_bytes
    void rom_make_tables(int level, const float* query, rom_tables* tables)
    void rom_encode_residual(int level, const float* point, const float* centroid, int64_t code_bytes,
                             float extra, bint local, char* block, int lane)

cdef extern from "simd/picks.h" nogil:
    enum:
        ROM_SCORED_AT_ONCE
    ctypedef struct rom_opening:
        uint32_t first_block, n_rows, first_summary, n_summaries
        float base, floor
    ctypedef struct rom_picks:
        uint32_t* blocks
        float* bases
        int64_t n
    void rom_pick_cells(int level, const uint32_t* cells, const float* bases, int64_t n_cells,
                        const uint32_t* starts, const uint32_t* counts, rom_picks* picks)
    void rom_open_cells(int level, const rom_opening* cells, int64_t n_cells, rom_picks* summaries,
                        uint32_t* owners, rom_picks* picks)
    void rom_pick_blocks(int level, const rom_opening* cells, const rom_picks* summaries,
                         const uint32_t* owners, const float* keys, float cut, rom_picks* picks)
    void rom_score_picks(int level, const rom_growing* blocks, const rom_picks* picks,
                         const rom_tables* tables, float* scores)
    void rom_scan_picks(int level, const rom_growing* blocks, const rom_picks* picks,
                        const rom_tables* tables, float* scores, rom_shortlist* shortlist, int64_t least)

cdef extern from "simd/signs.h" nogil:
    int32_t rom_unpack_signs(const uint8_t* block, int lane, int64_t code_bytes, int8_t* signs)
    void rom_sum_signs(int level, const int8_t* signs, int64_t width, const uint32_t* rows, int64_t n,
                       float* sums)

cdef extern from "simd/swaps.h" nogil:
    ctypedef struct rom_mover:
        float gain
        int32_t lane
    void rom_find_movers(int level, const char* blocks, int64_t n, const rom_tables* tables,
                         rom_mover* movers)
    bint rom_swap_if_better(int level, const int8_t* first, const int8_t* second, float* first_sum,
                            float* second_sum, int64_t width)

cdef extern from "simd/bytes.h" nogil:
    ctypedef struct rom_byte_matrix:
        const int8_t* codes
        const int32_t* sums
        int64_t stride
    float rom_to_bytes(int level, const float* values, int64_t width, int64_t stride, int8_t* bytes,
                       float* rounded)
    void rom_byte_dots(int level, const rom_byte_matrix* matrix, const uint32_t* rows, int64_t n,
                       const int8_t* vector, float factor, float* out)

cdef extern from "simd/byte_panels.h" nogil:
    enum:
        ROM_VECTORS
    ctypedef struct rom_panels:
        const int8_t* panels
        const int32_t* sums
        int64_t n_rows, stride
    void rom_apply_panels(int level, const rom_panels* matrix, float step, const float* values, int64_t n,
                          int64_t width, int8_t* scratch, float* out)

cdef extern from "simd/bounds.h" nogil:
    ctypedef struct rom_rounded_queries:
        int8_t* panels
        int32_t* sums
        float* steps
        float* allowances
        float* errors
        int64_t room, stride
    void rom_round_query(const rom_rounded_queries* queries, int64_t place, const float* values,
                         int64_t width)
    void rom_bound_dots(int level, const rom_rounded_queries* queries, const float* points,
                        const float* lengths, int64_t n, int64_t width, int8_t* bytes, float* steps,
                        float* out)


cdef inline void* take(rom_arena* arena, int64_t size) except NULL nogil:
    cdef void* piece = rom_arena_take(arena, size)
    if piece == NULL:
        with gil:
            raise MemoryError(f"no memory for {size:,} bytes of scratch space")
    return piece


cdef inline float* take_floats(rom_arena* arena, int64_t n) except NULL nogil:
    """Room for `n` floats, rounded up to whole vectors."""
    return <float*>take(arena, 4 * ((n + 15) & ~15))


cdef inline int open_shortlist(rom_shortlist* shortlist, int64_t want, int64_t spare, rom_filter filter,
                               const rom_growing* rows, rom_arena* arena) except -1 nogil:
    shortlist.scores = take_floats(arena, rom_shortlist_room(want, spare))
    shortlist.slots = <uint32_t*>take_floats(arena, rom_shortlist_room(want, spare))
    rom_shortlist_start(shortlist, want, spare, filter, rows)
    return 0


cdef inline int open_picks(rom_picks* picks, int64_t n_blocks, rom_arena* arena) except -1 nogil:
    picks.blocks = <uint32_t*>take_floats(arena, n_blocks + 32)
    picks.bases = take_floats(arena, n_blocks + 32)
    return 0


cdef inline rom_growing view_growing(column) except *:
    """The addresses of a `GrowingArray`, good for as long as that lives."""
    return rom_growing(<const char*><size_t>column.addresses[0], <const char*><size_t>column.addresses[1],
                      len(column.base), column.item_bytes)
