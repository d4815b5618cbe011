/* `scores` is padded with infinity to a multiple of 16. Long lists are counted lane by lane, which takes a
 * third of the instructions, and then some more to sum the lanes. */
ROM_FUNCTION int64_t AT(rom_count_at_most)(const float *scores, int64_t n, float cut) {
    typedef float floats __attribute__((vector_size(4 * ROM_REGISTER_LANES), aligned(4)));
    typedef uint32_t words __attribute__((vector_size(4 * ROM_REGISTER_LANES)));
    int64_t count = 0;
    int64_t i = 0;
    if (n > 128) {
        words counts = {0};
        for (; i + 64 <= n; i += 64) {
            ROM_UNROLL(16)
            for (int j = 0; j < 64; j += ROM_REGISTER_LANES)
                counts -= (words)(*(const floats *)(scores + i + j) <= cut);
        }
        uint32_t total = 0;
        for (int j = 0; j < ROM_REGISTER_LANES; j++)
            total += counts[j];
        count = total;
    }
    for (; i < n; i += 16)
        count += __builtin_popcount(v_at_most(v_load(scores + i), v_all(cut)));
    return count;
}

/* Lowers the cut `high` towards `low` by halving, until at most `most` scores are at or under it, if that can
 * be done in steps and leave `want`. `count` is how many they are, before and after. */
ROM_FUNCTION float AT(rom_lower_cut)(const float *scores, int64_t n, int64_t want, int64_t most, float low,
                                     float high, int64_t *count) {
    const float step = high / ROM_CUT_STEPS - low / ROM_CUT_STEPS;
    int64_t left = *count;
    int32_t down = 0;
    for (int32_t leap = ROM_CUT_STEPS / 2; leap && left > most; leap /= 2) {
        const int64_t under = AT(rom_count_at_most)(scores, n, high - (float)(down + leap) * step);
        const int64_t enough = -(int64_t)(under >= want); /* a mask: a branch would go wrong half the time */
        left ^= (left ^ under) & enough;
        down += leap & (int32_t)enough;
    }
    *count = left;
    return down ? high - (float)down * step : high;
}

/* A cut with between `want` and `most` of the scores at or under it; more only if they tie at the cut.
 * `scores` has room for 16 more, holds no NaN and no +infinity, and is left padded with that. */
ROM_FUNCTION float AT(rom_find_cut)(float *scores, int64_t n, int64_t want, int64_t most) {
    lanes least = v_all(scores[0]);
    lanes greatest = least;
    v_store(scores + n, least);
    for (int64_t i = 0; i < n; i += 16) {
        least = v_min(least, v_load(scores + i));
        greatest = v_max(greatest, v_load(scores + i));
    }
    v_store(scores + n, v_all(INFINITY));
    const float lowest = -v_largest(v_sub(v_all(0), least));
    int64_t count = n;
    float cut = v_largest(greatest);
    if (cut > lowest) cut = AT(rom_lower_cut)(scores, n, want, most, lowest, cut, &count);
    if (count <= most || cut == lowest) return cut;

    /* The scores tie, or are not spread evenly. Halving their ordinals ends in 32 rounds for any. */
    float highest = lowest;
    for (int64_t i = 0; i < n; i++)
        highest = scores[i] > highest && scores[i] <= cut ? scores[i] : highest;
    int64_t low = rom_ordinal(lowest) - 1;
    int64_t high = rom_ordinal(highest);
    /* The first round tells whether they tie at the highest that still counts. */
    for (int64_t middle = high - 1; count > most && high - low > 1; middle = low + (high - low) / 2) {
        const int64_t under = AT(rom_count_at_most)(scores, n, rom_from_ordinal(middle));
        if (under >= want) count = under;
        *(under >= want ? &high : &low) = middle;
    }
    return rom_from_ordinal(high);
}

/* Of the items that score exactly the cut, keeps the lowest rows, until `want` items remain. */
ROM_FUNCTION __attribute__((noinline)) void AT(rom_break_ties)(rom_shortlist *list) {
    typedef uint32_t __attribute__((may_alias)) word;
    const int64_t first = rom_put_ties_last(list);
    const int64_t n = list->n - first;
    const int64_t wanted = list->want - first;
    word *rows = (word *)list->scores + first; /* in place of their scores, which are known */
    uint32_t *slots = list->slots + first;
    for (int64_t i = 0; i < n; i++)
        rows[i] = rom_row_in(list, slots[i]);
    uint32_t low = 0;
    uint32_t high = UINT32_MAX;
    for (int round = 0; low < high; round++) {
        /* A cell lists copies by row. So the first guess is right, and the second shows it, if they came from
         * one. */
        const uint32_t middle = round == 0   ? rows[wanted - 1]
                                : round == 1 ? high - 1
                                             : low + (high - low) / 2;
        uint32_t count = 0;
        uint32_t below = 0;
        uint32_t above = UINT32_MAX;
        for (int64_t i = 0; i < n; i++) {
            const uint32_t over = 0u - (rows[i] > middle); /* a mask, so that the loop becomes vector code */
            count += 1 + over;
            below = (rows[i] & ~over) > below ? rows[i] & ~over : below;
            above = (rows[i] | ~over) < above ? rows[i] | ~over : above;
        }
        if (count >= wanted)
            high = below;
        else
            low = above;
    }
    list->last_tie = high;
    int64_t spare = wanted; /* a row can stand twice, or any number of times in a damaged file */
    for (int64_t i = 0; i < n; i++)
        spare -= rows[i] < high;
    for (int64_t i = 0, kept = 0; kept < wanted; i++)
        if (rows[i] < high || (rows[i] == high && spare-- > 0)) slots[kept++] = slots[i];
    for (list->n = first; list->n < list->want; list->n++)
        list->scores[list->n] = list->cut;
}

/* Tightens the cut until between `want` and `most` items remain. */
ROM_FUNCTION void AT(rom_shrink)(rom_shortlist *list, int64_t most) {
    float *scores = list->scores;
    int64_t n = list->n;
    int64_t kept = 0;
    const float cut = AT(rom_find_cut)(scores, n, list->want, most);
    if (cut != list->cut) list->last_tie = UINT32_MAX;
    list->cut = cut;
    for (int64_t i = 0; i < n; i += 16) {
        lanes values = v_load(scores + i);
        lanes slots = v_load((const float *)list->slots + i);
        unsigned mask = v_at_most(values, v_all(list->cut));
        v_keep(scores + kept, values, mask);
        v_keep((float *)list->slots + kept, slots, mask);
        kept += __builtin_popcount(mask);
    }
    list->n = kept;
    if (kept > most) AT(rom_break_ties)(list);
    list->n_filtered = list->n;
}

/* Drops the new items that are hidden, or too late among ties. */
ROM_FUNCTION void AT(rom_apply_filter)(rom_shortlist *list) {
    if (!list->filter.n_words && list->last_tie == UINT32_MAX) return;
    int64_t kept = list->n_filtered;
    for (int64_t i = kept; i < list->n; i++) {
        const uint32_t slot = list->slots[i];
        const uint32_t row = rom_row_in(list, slot);
        const float score = list->scores[i];
        const int is_late = (score == list->cut) & (row > list->last_tie);
        list->scores[kept] = score;
        list->slots[kept] = slot;
        kept += !(rom_is_hidden(list->filter, row) | is_late);
    }
    list->n = list->n_filtered = kept;
}

ROM_FUNCTION __attribute__((noinline)) void AT(rom_make_room)(rom_shortlist *list) {
    AT(rom_apply_filter)(list);
    /* A cut may keep a quarter too many: a loose one takes fewer rounds to find. */
    if (list->n > 2 * list->want) AT(rom_shrink)(list, list->want + list->want / 4 + 2);
}

/* Whether all the rows of one block come too late among ties. A pile of copies would fill the buffer again
 * and again. */
ROM_STEP int AT(rom_are_late)(const rom_shortlist *list, lanes slots) {
    float bits[16];
    uint32_t rows[16];
    uint32_t least = UINT32_MAX;
    v_store(bits, slots);
    memcpy(rows, bits, sizeof rows);
    if (list->rows) memcpy(rows, rom_item(list->rows, rows[0] / 16), sizeof rows);
    ROM_UNROLL(1)
    for (int i = 0; i < 16; i++)
        least = rows[i] < least ? rows[i] : least;
    return least > list->last_tie;
}

/* Appends the lanes of the mask. `slots` holds integers, as raw bits. */
ROM_STEP void AT(rom_append)(rom_shortlist *list, lanes scores, unsigned mask, lanes slots) {
    int64_t n = list->n;
    if (__builtin_expect(list->last_tie != UINT32_MAX, 0) && AT(rom_are_late)(list, slots))
        mask &= v_less(scores, v_all(list->cut));
    if (__builtin_expect(list->floor != -INFINITY, 0)) mask &= v_at_most(v_all(list->floor), scores);
    v_keep(list->scores + n, scores, mask);
    v_keep((float *)list->slots + n, slots, mask);
    list->n = n += __builtin_popcount(mask);
    if (n >= list->limit) AT(rom_make_room)(list);
}

/* Offers 16 scores, of which `valid` marks those in use. */
ROM_STEP void AT(rom_offer)(rom_shortlist *list, lanes scores, unsigned valid, lanes slots) {
    unsigned mask = v_at_most(scores, v_all(list->cut)) & valid;
    if (mask) AT(rom_append)(list, scores, mask, slots);
}

/* Only the low 28 bits of a block's number count: the others overflow on the way to its slots. */
ROM_STEP void AT(rom_offer_each_block)(rom_shortlist *list, const float *scores, const uint32_t *blocks,
                                       int64_t n) {
    for (int64_t first = 0; first < n; first += 64) {
        const lanes cut = v_all(list->cut);
        uint64_t hits = 0; /* too many blocks have a row under the cut for a branch on that to be foreseen */
        for (int64_t i = (n < first + 64 ? n : first + 64) - 1; i >= first; i--)
            hits = 2 * hits + (v_at_most(v_load(scores + 16 * i), cut) != 0);
        for (; hits; hits &= hits - 1) {
            const int64_t i = first + __builtin_ctzll(hits);
            const lanes values = v_load(scores + 16 * i);
            AT(rom_append)(list, values, v_at_most(values, v_all(list->cut)), v_count_from(16 * blocks[i]));
        }
    }
}

/* A cut with about `want` of these blocks' scores under it, or no finite number. Blocks are dealt into
 * groups, and each lane of a group has a lowest score. The mean of those leaves 0.56 scores under it for
 * each, if the tail is smooth (Gumbel's law): so 9 for a group, of which there are at least two. */
ROM_STEP float AT(rom_guess_cut)(const float *scores, int64_t n_blocks, int64_t want) {
    const int64_t n_groups = want < 18 ? 2 : (want + 4) / 9;
    if (n_blocks < 2 * n_groups) return INFINITY;
    lanes total = v_all(0);
    for (int64_t group = 0; group < n_groups; group++) {
        lanes least = v_all(INFINITY);
        for (int64_t i = group; i < n_blocks; i += n_groups)
            least = v_min(v_load(scores + 16 * i), least);
        total = v_add(total, least);
    }
    return v_sum(total) / (float)(16 * n_groups);
}

/* Offers the 16 scores of each of these blocks. An empty list first tries a guess at its cut, which spares it
 * all selection. If that leaves from `least` items to about those wanted, it wants no others. */
ROM_FUNCTION void AT(rom_offer_blocks)(rom_shortlist *list, const float *scores, const uint32_t *blocks,
                                       int64_t n, int64_t least) {
    const int is_fresh =
        !list->n && list->cut == FLT_MAX && list->floor == -INFINITY && !list->filter.n_words;
    const float guess = is_fresh ? AT(rom_guess_cut)(scores, n, list->want) : INFINITY;
    if (guess < FLT_MAX) {
        list->cut = guess;
        AT(rom_offer_each_block)(list, scores, blocks, n);
        if (list->n_filtered || list->n > list->want + list->want / 2 + ROM_GUESSED_SPARE) return;
        if (list->n >= least) {
            list->want = list->n;
            return;
        }
        list->n = 0;
        list->cut = FLT_MAX;
    }
    AT(rom_offer_each_block)(list, scores, blocks, n);
}

/* Offers add - 2 dot for `n` rows. Each block's 16 values of `add` lie `stride` floats after the last. */
ROM_FUNCTION void AT(rom_offer_dots)(rom_shortlist *list, const float *dots, const float *add, int64_t stride,
                                     int64_t n, uint32_t first) {
    for (int64_t i = 0; i < n; i += 16)
        AT(rom_offer)(list, v_fma(v_all(-2), v_load(dots + i), v_load(add + i / 16 * stride)),
                      rom_first_lanes(n - i), v_count_from(first + (uint32_t)i));
}

/* Leaves the best `want` items, or up to `most`, with the scores padded with infinity. */
ROM_FUNCTION void AT(rom_shortlist_close)(rom_shortlist *list, int64_t most) {
    AT(rom_apply_filter)(list);
    if (list->n > most) AT(rom_shrink)(list, most);
    v_store(list->scores + list->n, v_all(INFINITY));
}

/* Moves the items at or under the cut out of a closed list, as rows, and returns how many they are. `rows`
 * and `scores` have room for 16 more than the list holds. */
ROM_FUNCTION int64_t AT(rom_take_lowest)(rom_shortlist *list, float cut, uint32_t *rows, float *scores) {
    const int64_t n = list->n;
    int64_t n_taken = 0;
    int64_t n_left = 0;
    for (int64_t i = 0; i < n; i += 16) {
        const lanes values = v_load(list->scores + i);
        const lanes slots = v_load((const float *)list->slots + i);
        const unsigned valid = rom_first_lanes(n - i);
        const unsigned taken = v_at_most(values, v_all(cut)) & valid;
        v_keep(scores + n_taken, values, taken);
        v_keep((float *)rows + n_taken, slots, taken);
        v_keep(list->scores + n_left, values, valid ^ taken);
        v_keep((float *)list->slots + n_left, slots, valid ^ taken);
        n_taken += __builtin_popcount(taken);
        n_left += __builtin_popcount(valid ^ taken);
    }
    list->n = n_left;
    v_store(list->scores + n_left, v_all(INFINITY));
    for (int64_t i = 0; i < n_taken; i++)
        rows[i] = rom_row_in(list, rows[i]);
    return n_taken;
}

/* order[r] = the place of the r-th lowest of `scores`, which has room for 16 more and holds no NaN. */
ROM_FUNCTION void AT(rom_order)(float *scores, int64_t n, int64_t *order) {
    /* Counting is quadratic, so long lists are sorted. */
    if (n > 64 + 4 * ROM_REGISTERS) {
        rom_sort_places(scores, n, order);
        return;
    }
    /* Counting the lower scores takes no branches, which wins for short lists. */
    v_store(scores + n, v_all(INFINITY));
    memset(order, 0xff, (size_t)n * sizeof *order);
    for (int64_t i = 0; i < n; i++) {
        int64_t rank = 0;
        for (int64_t j = 0; j < n; j += 16)
            rank += __builtin_popcount(v_less(v_load(scores + j), v_all(scores[i])));
        while (order[rank] >= 0)
            rank++;
        order[rank] = i;
    }
}
